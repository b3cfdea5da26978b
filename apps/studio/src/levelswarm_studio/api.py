"""The routes that the page calls. They are private to it, and change with it."""

import asyncio
import json
import mimetypes
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

from fastapi import Body, FastAPI, Form, Request, Response, UploadFile
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, StreamingResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from levelswarm import __version__
from levelswarm.files import validate_settings
from levelswarm_studio.document import Json
from levelswarm_studio.guard import refusal
from levelswarm_studio.runs import Run, describe_failure
from levelswarm_studio.workspace import TABS, Opened, Workspace

# Windows can have other types on record for these, and a browser then refuses them.
mimetypes.add_type("text/javascript", ".js")
mimetypes.add_type("text/css", ".css")


def make_api(workspace: Workspace, max_upload: int) -> FastAPI:
    """The page and its routes, with no guard."""
    api = FastAPI(openapi_url=None)

    @api.exception_handler(HTTPException)
    def refused(_: Request, error: HTTPException) -> Response:
        return refusal(error.status_code, error.detail)

    @api.exception_handler(RequestValidationError)
    def malformed(_: Request, error: RequestValidationError) -> Response:
        return refusal(400, f"The request is malformed: {error.errors()[0]['msg']}.")

    @contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            raise HTTPException(400, describe_failure(error, workspace)) from None

    def known(tab: str) -> str:
        if tab not in TABS:
            raise HTTPException(404, f"There is no such tab. Known: {', '.join(TABS)}.")
        return tab

    def find(key: str) -> Opened:
        if opened := workspace.find(key):
            return opened
        raise HTTPException(404, "This file was closed to make room for newer ones. Open it again.")

    def introduce(key: str) -> Response:
        opened = find(key)
        document = opened.document
        return JSONResponse({"key": key, "name": document.path.name, "view": document.view, "preset": opened.preset})

    @api.get("/api/about")
    def about() -> Json:
        return {"version": __version__, "max_upload": max_upload}

    @api.post("/api/open/{tab}")
    def open_files(tab: str, files: list[UploadFile], cell_size: Annotated[str, Form()] = "") -> Response:
        known(tab)
        with explained():
            key = workspace.open_files(tab, [(file.filename or "", file.file) for file in files], cell_size.strip())
        return introduce(key)

    @api.post("/api/example/{tab}")
    def open_example(tab: str) -> Response:
        known(tab)
        with explained():
            key = workspace.open_example(tab)
        return introduce(key)

    @api.post("/api/documents/{key}/run")
    async def run(key: str, values: Annotated[Json, Body()]) -> Response:
        opened, loop, events = find(key), asyncio.get_running_loop(), asyncio.Queue[Json]()

        def send(event: Json) -> None:
            with suppress(RuntimeError):  # the server has closed
                loop.call_soon_threadsafe(events.put_nowait, event)

        with explained():
            search = Run(workspace, opened, validate_settings(values, opened.document.request), send)
        return StreamingResponse(_lines(search, events), media_type="application/x-ndjson")

    @api.post("/api/documents/{key}/cancel", status_code=204)
    async def cancel(key: str) -> None:
        find(key).stop()

    @api.get("/api/documents/{key}/files/{run_key}/{number}")
    def download(key: str, run_key: str, number: int) -> Response:
        search = find(key).run
        if not search or search.key != run_key or not 0 <= number < len(search.downloads):
            raise HTTPException(404, "A newer result has replaced this one.")
        file = search.downloads[number]
        with explained(), tempfile.TemporaryDirectory(dir=workspace.folder) as folder:
            file.write(Path(folder, file.name))
            content = Path(folder, file.name).read_bytes()
        headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.name, safe='')}"}
        return Response(content, headers=headers, media_type="application/octet-stream")

    api.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return api


async def _lines(search: Run, events: asyncio.Queue[Json]) -> AsyncIterator[str]:
    """A line of JSON for each event. The search ends when the page stops listening."""
    search.start()
    try:
        while True:
            event = await events.get()
            yield json.dumps(event, allow_nan=False) + "\n"
            if event["event"] != "step":
                return
    finally:
        search.stop()
