"""The files that the app hands out."""

from collections.abc import Mapping
from urllib.parse import quote

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse, Response

from ..output.result_files import REPORT, WORD_REPORT, WORKBOOK
from .archive import packed
from .draft import Draft
from .workspace import Workspace

#: The study as it is now, and the folder of the last run that finished, in which the study is as it was then.
STUDY_NOW, OF_THE_RUN = "/study.zip", "/result"
_NEVER_KEPT = {"Cache-Control": "no-store"}
#: A report has no scripts. This keeps it so, whatever text a study puts into it.
_INERT = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"}


def routes(workspace: Workspace) -> APIRouter:
    router = APIRouter()

    @router.get(STUDY_NOW)
    def study_now() -> Response:
        return _study(workspace.draft)

    @router.get(OF_THE_RUN + "/{name}")
    def of_the_run(name: str) -> Response:
        if (done := workspace.finished) is None or name not in (REPORT, WORD_REPORT, WORKBOOK, "study.zip"):
            raise HTTPException(404)
        if name == "study.zip":
            return _study(done.draft)
        headers = _INERT if name == REPORT else _saved_as(f"{done.draft.name}-{name}")
        return FileResponse(done.folder / name, headers={**headers, **_NEVER_KEPT})

    return router


def _study(draft: Draft) -> Response:
    headers = {**_saved_as(f"{draft.name}-study.zip"), **_NEVER_KEPT}
    return Response(packed(draft), media_type="application/zip", headers=headers)


def _saved_as(name: str) -> Mapping[str, str]:
    return {"Content-Disposition": f"attachment; filename*=utf-8''{quote(name)}"}
