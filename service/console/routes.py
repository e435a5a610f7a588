"""All the console's routes."""

from importlib import resources

from fastapi import APIRouter, Response

from service.console import collection, datasets, figures, importing, register, runs, sign_in
from service.console.web import OpenRoute, VisitDep, console_router

_STATIC_TYPES = {"console.css": "text/css", "console.js": "text/javascript", "icon.svg": "image/svg+xml"}

_rest = console_router(OpenRoute)


@_rest.get("")
def without_slash(visit: VisitDep) -> Response:
    return visit.redirect()


@_rest.get("/static/{file}")
def static_file(visit: VisitDep, file: str) -> Response:
    if file not in _STATIC_TYPES:
        return not_found(visit)
    content = resources.files(__package__).joinpath("static", file).read_bytes()
    return Response(content, headers={"Cache-Control": "max-age=300"}, media_type=_STATIC_TYPES[file])


@_rest.api_route("/{_path:path}", methods=["GET", "POST"])
def not_found(visit: VisitDep) -> Response:
    return visit.page("error", status=404, message="There is no such page.")


router = APIRouter()
for _pages in (sign_in, datasets, importing, collection, register, runs, figures):
    router.include_router(_pages.router)
router.include_router(sign_in.open_router)
router.include_router(_rest)
