from _gpuquartet import (
    builders as builders,
    core as core,
    cpu as cpu,
    families as families,
    reading as reading,
    search as search,
    simulation as simulation,
    support as support,
    wqfm as wqfm
)
