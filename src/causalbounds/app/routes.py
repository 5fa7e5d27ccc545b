"""What the page can ask of the server."""

import json
import mimetypes
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

import causalbounds as cb
from causalbounds.app import downloads, opening, reading
from causalbounds.app.draft import Draft, Json
from causalbounds.app.folder import MAX_UPLOAD, Folder, check_size, plain_name
from causalbounds.app.study_text import command, study_text
from causalbounds.app.worker import Worker

_MAX_MESSAGE = 8 * 2**20  # Bytes of anything but an upload: far more than a study by hand has.
_STATIC = Path(__file__).with_name("static")


class Workbench:
    """One user's uploads and draft, and the processes that work on them."""

    def __init__(self, folder: Folder, named: list[Path]) -> None:
        self._folder = folder
        self._opened = [opening.open_named(folder, path) for path in named]
        self._saved: Json | None = None
        self.workers = {"solve": Worker(folder), "report": Worker(folder)}

    def application(self) -> Starlette:
        mimetypes.add_type("text/javascript", ".js")  # Windows may have it as plain text.
        routes = [
            Route("/api/session", self._session),
            Route("/api/draft", self._save, methods=["PUT"]),
            Route("/api/upload", self._upload, methods=["POST"]),
            Route("/api/example", self._example, methods=["POST"]),
            Route("/api/columns", self._columns, methods=["POST"]),
            Route("/api/drawing", self._drawing, methods=["POST"]),
            Route("/api/tasks/{task}", self._task, methods=["POST", "DELETE"]),
            Route("/api/download/{what}", self._download, methods=["POST"]),
            Mount("/", StaticFiles(directory=_STATIC, html=True)),
        ]
        handlers = {cb.CausalBoundsError: self._refuse, ClientDisconnect: self._refuse}
        return Starlette(routes=routes, exception_handlers=handlers)

    def close(self) -> None:
        for worker in self.workers.values():
            worker.end()

    async def _session(self, _: Request) -> Response:
        """The last draft; or until there is one, what was named at the start."""
        start = {"draft": self._saved, "opened": [] if self._saved else self._opened}
        known = {"examples": cb.list_examples(), "max_upload": MAX_UPLOAD}
        return Response(json.dumps(start | known), media_type="application/json")

    async def _save(self, request: Request) -> Response:
        """It is kept as it is, slips and all, for a reload."""
        self._saved = await _message(request)
        return JSONResponse({})

    async def _upload(self, request: Request) -> Response:
        name = plain_name(request.query_params.get("name", ""))
        with self._folder.receiving(name) as file:
            async for chunk in _body(request, name, MAX_UPLOAD):
                file.write(chunk)
        return JSONResponse(await run_in_threadpool(opening.open_upload, self._folder, name))

    async def _example(self, request: Request) -> Response:
        name = (await _message(request, name=str))["name"]

        def opened() -> Json:
            return opening.open_named(self._folder, cb.example(name).files[0])

        return JSONResponse(await run_in_threadpool(opened))

    async def _columns(self, request: Request) -> Response:
        table = await _message(request, file=str)
        path = self._folder.file(table["file"])
        return JSONResponse(await run_in_threadpool(reading.columns, path, table))

    async def _drawing(self, request: Request) -> Response:
        text = (await _message(request, text=str))["text"]
        return JSONResponse(await run_in_threadpool(reading.drawing, text))

    async def _task(self, request: Request) -> Response:
        """POST starts it, and gives a line of JSON for each event. DELETE ends its process."""
        task = request.path_params["task"]
        if task not in self.workers:
            return Response(status_code=404)
        worker = self.workers[task]
        if request.method == "DELETE":
            await run_in_threadpool(worker.end)
            if task == "solve":
                await run_in_threadpool(worker.warm_up)
            return JSONResponse({})
        events = await run_in_threadpool(worker.start, task, Draft.parse(await _message(request)))
        lines = (json.dumps(event) + "\n" for event in events)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    async def _download(self, request: Request) -> Response:
        draft = Draft.parse(await _message(request))
        content: str | bytes
        match request.path_params["what"]:
            case "study":
                name, content = f"{draft.name}.toml", study_text(draft)
            case "script":
                name, content = downloads.script_name(draft), downloads.script(draft)
            case "archive":
                name = f"{draft.name}.zip"
                content = await run_in_threadpool(downloads.archive, draft, self._folder)
            case _:
                return Response(status_code=404)
        headers = {"File-Name": quote(name), "Command": quote(command(draft))}
        return Response(content, headers=headers, media_type="application/octet-stream")

    def _refuse(self, _: Request, error: Exception) -> Response:
        status = 413 if isinstance(error, cb.TooLargeError) else 400
        message = json.dumps({"message": self._folder.without_path(error)})
        return Response(message, status, media_type="application/json")


async def _body(request: Request, name: str, limit: int) -> AsyncIterator[bytes]:
    """Refused as soon as its stated or its true length is past the limit."""
    check_size(name, int(request.headers.get("content-length", 0)), limit)
    size = 0
    async for chunk in request.stream():
        check_size(name, size := size + len(chunk), limit)
        yield chunk


async def _message(request: Request, **fields: type) -> Json:
    """A JSON object that has at least these fields."""
    body = b"".join([chunk async for chunk in _body(request, "The study", _MAX_MESSAGE)])
    try:
        message: Any = json.loads(body)
    except (ValueError, RecursionError):
        message = None
    if not isinstance(message, dict):
        raise cb.DataError("The request must be a JSON object.")
    for key, kind in fields.items():
        if not isinstance(message.get(key), kind):
            raise cb.DataError(f'The request lacks "{key}".')
    return message
