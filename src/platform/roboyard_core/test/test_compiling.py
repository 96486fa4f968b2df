from roboyard_core.compiling import compiled


def test_a_function_that_cannot_be_cached_is_compiled_all_the_same():
    scope = {}
    exec("def double(x): return 2 * x", scope)  # numba finds no folder for what has no file
    double = compiled()(scope["double"])
    assert double(21) == 42
    assert double.signatures
