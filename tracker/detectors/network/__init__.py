"""Runs the user's own YOLO network, from an ONNX file, through OpenCV."""
