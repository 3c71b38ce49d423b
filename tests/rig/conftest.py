import pytest
from nidaqmx._grpc_interpreter import GrpcStubInterpreter


@pytest.fixture(autouse=True)
def _arrays_as_the_driver_demands(monkeypatch):
    """gRPC takes arrays with gaps, which the installed driver refuses."""
    for name in ("read_analog_f64", "write_analog_f64"):

        def strict(*arguments, call=getattr(GrpcStubInterpreter, name)):  # noqa: B008
            assert arguments[-1].flags.c_contiguous
            return call(*arguments)

        monkeypatch.setattr(GrpcStubInterpreter, name, strict)


@pytest.fixture(autouse=True)
def _patient_with_wheels(request, monkeypatch):
    """Only a test about time may find an emulated wheel too slow to answer."""
    if not request.node.get_closest_marker("real_time"):
        monkeypatch.setattr("rig.wheels._ANSWER_S", 60.0)
