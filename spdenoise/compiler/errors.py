"""Why no kernel can run. Importable without Numba."""


class JitDisabledError(RuntimeError):
    def __str__(self) -> str:
        return "NUMBA_DISABLE_JIT is set, but spdenoise's kernels run only when compiled; unset it"
