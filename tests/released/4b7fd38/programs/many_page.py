import cv2
import tracker


def network(image):  # Put your model here: rows of left, top, width, height, score.
    return [[*cv2.boundingRect(cv2.inRange(image, (0, 0, 180), (90, 255, 255))), 0.8]]


following = tracker.Tracker()
for frame in tracker.track("videos/bounce.mp4", colour="orange", settings={"source.duration": 1}):
    step = following.update(frame.image, frame.time, detections=network(frame.image))
    print([(target.id, target.box) for target in step.targets])
