"""The register's routes, together."""

from fastapi import APIRouter

from service.losses import dataset_routes, loss_routes

router = APIRouter()
router.include_router(dataset_routes.router)
router.include_router(loss_routes.router)
