"""The access token, the cookie that it earns, and the page that asks for it."""

import base64
import hashlib
import hmac
import time
from pathlib import Path
from string import Template

from flask import Request, Response

from dashboard.app import TITLE, assets_folder
from dashboard.server.refusals import refusal

COOKIE = "workbench-access"
COOKIE_SECONDS = 30 * 86400
_MOST_FORM_BYTES = 4096


class SignIn:
    def __init__(self, token: str, prefix: str) -> None:
        self._token, self._prefix = token, prefix
        self.path = f"{prefix}sign-in"
        # Everything is inline, since no asset is served before signing in.
        here, assets = Path(__file__).parent, assets_folder()
        script = (here / "sign_in.js").read_text("utf-8")
        self._page = Template((here / "sign_in.html").read_text("utf-8")).substitute(
            title=TITLE,
            action=self.path,
            script=script,
            theme=(assets / "workbench" / "1-theme.css").read_text("utf-8"),
            icon="data:image/svg+xml;base64," + base64.b64encode((assets / "icon.svg").read_bytes()).decode(),
        )
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        self.script_hash = f"'sha256-{digest}'"

    def admits(self, request: Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer" and _same(offered, self._token):
            return True
        cookie = request.cookies.get(COOKIE, "")
        expiry = cookie.partition(".")[0]
        return _same(cookie, self._cookie(expiry)) and time.time() < int(expiry)

    def challenge(self, request: Request) -> Response:
        """The form stands at the address asked for, so that the fragment of a share link stays in place."""
        if request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
            response = Response(self._page, 401)
        else:
            response = refusal(request, 401, "Your sign-in has lapsed. Reload the page to sign in again.")
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    def answer(self, request: Request) -> Response:
        if request.method != "POST":
            return Response(self._page)
        request.max_content_length = _MOST_FORM_BYTES
        if not _same(request.form.get("token", "").strip(), self._token):
            return refusal(request, 403, "That is not the access token. Check it and try again.")
        response = Response(status=204)
        response.set_cookie(
            COOKIE,
            self._cookie(str(int(time.time()) + COOKIE_SECONDS)),
            max_age=COOKIE_SECONDS,
            path=self._prefix,
            # The browser's own word for the scheme holds behind any proxy.
            secure=request.is_secure or (request.origin or "").startswith("https:"),
            httponly=True,
            samesite="Lax",
        )
        return response

    def _cookie(self, expiry: str) -> str:
        """Signed, not stored: every process with the token accepts it, and a new token ends it."""
        signature = hmac.new(self._token.encode(), expiry.encode(errors="replace"), "sha256")
        return f"{expiry}.{signature.hexdigest()}"


def _same(offered: str, secret: str) -> bool:
    """In constant time; hashing first hides the length too."""
    first, second = (hashlib.sha256(text.encode(errors="replace")).digest() for text in (offered, secret))
    return hmac.compare_digest(first, second)
