"""Serve the demo page to one user of this machine."""

import getpass
import html
import logging
import os
import secrets
import socket
import sys
import tempfile
import threading
import warnings
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from emrot.demo.help.page import served_contents
from emrot.errors import EmrotWarning, UsageError, missing_extra

try:
    from flask import Flask, Response, abort, render_template, request
    from werkzeug.serving import make_server

    from emrot.demo import api, converter, uploads
    from emrot.demo.form import FieldError
    from emrot.demo.menus import page_context
    from emrot.demo.uploads import LARGEST_UPLOAD, TOO_LARGE
except ImportError:
    raise missing_extra("flask", "demo") from None

_LOOPBACK = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def create_app(token: str) -> Flask:
    app = Flask(__name__)
    app.config.update(MAX_CONTENT_LENGTH=LARGEST_UPLOAD, MAX_FORM_MEMORY_SIZE=LARGEST_UPLOAD)
    for module in (api, converter, uploads):
        app.register_blueprint(module.routes, url_prefix="/api")
    # Half-typed values are a normal answer; a browser would log any other status as an error.
    app.register_error_handler(FieldError, FieldError.as_json)

    @app.before_request
    def guard() -> None:
        # Any port, for the sake of tunnels. Another name would be a rebound DNS name.
        if request.host.partition(":")[0] not in (_LOOPBACK, "localhost"):
            abort(403, "This page answers only as localhost.")
        # A cookie would also go to other users' ports, so every request carries the token.
        if not secrets.compare_digest(request.args.get("token", "").encode(), token.encode()):
            abort(403, "Open the whole address that 'emrot demo' printed, with its token.")

    @app.url_defaults
    def carry_token(_: str, values: dict[str, str]) -> None:
        values["token"] = token

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(413)
    def too_large(_: Exception) -> tuple[dict[str, str], int]:
        return {"error": TOO_LARGE}, 413

    @app.get("/")
    def index() -> str:
        return render_template("index.html", **page_context())

    @app.get("/help")
    def help_page() -> tuple[str, int]:
        contents = served_contents(request.args.get("convention", ""))
        return render_template("help.html", **contents), 400 if contents["problem"] else 200

    return app


def serve(port: int, open_browser: bool, say: Callable[[str], None]) -> None:
    """Serve until interrupted. Port 0 is any free one."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise UsageError(f"Cannot listen on port {port}: {cause}. Leave out `--port`.") from None
    token = secrets.token_urlsafe(24)
    port = listener.getsockname()[1]
    server = make_server(_LOOPBACK, port, create_app(token), threaded=True, fd=listener.fileno())
    url = f"http://{_LOOPBACK}:{port}/?token={token}"
    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # its log would show the token
    warnings.simplefilter("ignore", EmrotWarning)  # the page shows the notices

    say(f"The demo is at {url}")
    if not _has_display():
        say("There is no display here. On your own computer, run this and then open that address:")
        say(f"  ssh -L {port}:{_LOOPBACK}:{port} {_user()}@{socket.gethostname()}")
    say("Stop it with Ctrl-C.")
    with (
        listener,
        tempfile.TemporaryDirectory(prefix="emrot-") as folder,
        suppress(KeyboardInterrupt),
    ):
        if open_browser and _has_display():
            # Other users can read a browser's command line, so the token goes by a private file.
            page = Path(folder, "open.html")
            page.write_text(f'<meta http-equiv="refresh" content="0;url={html.escape(url)}">')
            threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()
        server.serve_forever()


def _has_display() -> bool:
    if sys.platform in ("darwin", "win32"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "USER"
