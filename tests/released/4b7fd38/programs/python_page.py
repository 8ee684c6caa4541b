import cv2
import tracker

following = tracker.Tracker(colour="orange", settings={"source.fps": 30, "lead": 0.1})
capture = cv2.VideoCapture("videos/bounce.mp4")
while (image := capture.read()[1]) is not None:
    for target in following.update(image).targets:
        print(target.status, target.position, target.extras["lead_x"])
