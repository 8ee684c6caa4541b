"""GStreamer's RTSP server on loopback, for the system's Python: PROTOCOL PORT. Prints its port."""

import sys

import gi

gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

Gst.init(None)
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(
    "( videotestsrc is-live=true pattern=ball foreground-color=0xff28c828 "
    "! video/x-raw,format=I420,width=320,height=240,framerate=15/1 "
    "! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=5 ! rtph264pay name=pay0 )"
)
factory.set_protocols(getattr(GstRtsp.RTSPLowerTrans, sys.argv[1]))
permissions, token = GstRtspServer.RTSPPermissions(), GstRtspServer.RTSPToken()
for name in ("access", "construct"):
    permissions.add_permission_for_role("viewer", f"media.factory.{name}", True)
factory.set_permissions(permissions)
token.set_string("media.factory.role", "viewer")
auth = GstRtspServer.RTSPAuth()
auth.add_basic(GstRtspServer.RTSPAuth.make_basic("user", "hunter2"), token)

server = GstRtspServer.RTSPServer(address="127.0.0.1", service=sys.argv[2])
server.set_auth(auth)
server.get_mount_points().add_factory("/live", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
