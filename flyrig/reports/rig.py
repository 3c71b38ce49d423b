"""What is plugged in, whether a rig works, and its calibration, each as a report."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from acquisition.engine.rig_guard import claimed, mark_in_use, unmark
from acquisition.paths import check_new_file
from acquisition.session_end import stopping_with_session
from acquisition.toml_files import load_rig, save_declared
from analysis.arrays import Progress, no_progress
from analysis.hum import find_hum
from analysis.report import Cell, Picture, Report, Section, Table
from rig.calibration_procedure import Calibrated, calibrate, rig_to_measure
from rig.checking import Check, CheckResult, check_rig
from rig.config import RigConfig
from rig.contract import Contract, loopback_instruction, rig_with_loopback
from rig.errors import DeviceError, RigSetupError
from rig.inventory import find_ports
from rig.probe import Probe
from sim_hardware.connect import open_rig

_SIMULATED = "This rig is simulated: no hardware was measured."


def hardware_report() -> Report:
    """The NI boards and serial ports of this computer."""
    from rig.ni.driver import driver_version, find_boards

    try:
        version, boards = driver_version(), find_boards()
        about = f"NI-DAQmx {version} finds {len(boards) or 'no'} board{'s' * (len(boards) != 1)}."
    except (RigSetupError, DeviceError) as error:
        version, boards, about = None, [], str(error)
    ports = find_ports()
    board_table = Table(
        ["Name", "Product", "Inputs", "Clocked outputs", "Bits", "Digital lines"],
        [
            (b.name, b.product, len(b.inputs), len(b.outputs), b.output_bits, len(b.lines))
            for b in boards
        ],
    )
    port_table = Table(["Port", "Description"], [(port.name, port.description) for port in ports])
    sections = [
        Section("Boards", [about, board_table] if boards else [about]),
        Section("Serial ports", [port_table if ports else "There are none."]),
    ]
    data = {"driver": version, "boards": [*map(asdict, boards)], "ports": [*map(asdict, ports)]}
    made_up = [f"{board} is simulated by NI MAX." for board in boards if board.simulated]
    return Report("Hardware", sections, data, made_up)


def check_report(
    path: str | Path | None = None,
    progress: Progress = no_progress,
    figures: bool = True,
    thorough: bool = False,
    loopback: str | None = None,
) -> Report:
    """Test each part of a rig file's rig, or of the simulated one; `data["passed"]` sums it up.

    Each LED flashes at full power and 0.1 nA is injected, so use no living cell.

    Parameters
    ----------
    path : path, optional
        The rig file.
    progress : callable
        Given the fraction done and a few words.
    figures : bool
        Whether to draw the figures.
    thorough : bool
        Whether to test the board itself as well, for half a minute. It needs a wire from the first
        LED's output to a free input.
    loopback : str, optional
        That input. Without it, the last free one of ai0 to ai7.

    Returns
    -------
    Report
        With a verdict on each part.
    """
    config, result, simulated = load_rig(path), CheckResult(), False
    config = rig_with_loopback(config, loopback) if thorough else config
    try:
        with _probing(config, path) as probe:
            contract = Contract(probe).tests() if thorough else ()
            simulated = probe.rig.board.simulated
            result = check_rig(probe, find_hum, progress, contract)
    except (RigSetupError, DeviceError) as error:
        result.findings.append(Check("Connection", "failed", str(error)))
    rows = [(finding.part, finding.verdict, finding.text) for finding in result.findings]
    parts: list[str | Table | Picture] = [Table(["Part", "Result", "Finding"], rows)]
    if figures and result.at_rest:
        from flyrig.figures.rig import inputs_figure

        parts.append(Picture.of(inputs_figure(result), "Each input in darkness, at the board."))
    versions = {name: metadata.version(name) for name in ("flyrig", "nidaqmx", "pyserial")}
    versions |= {"Python": platform.python_version(), "system": platform.platform()}
    software = ", ".join(f"{name} {version}" for name, version in versions.items())
    hardware = Report("", []) if config.simulated else hardware_report()
    settings = config.model_dump(mode="json", exclude_none=True)
    data = {
        "passed": all(check.verdict != "failed" for check in result.findings),
        "findings": [*map(asdict, result.findings)],
        "versions": versions,
        "rig": settings,
    }
    wiring = config.output_channels | config.input_channels | config.digital_lines
    sections = [
        Section("Checks", parts),
        Section("Wiring", [Table(["Signal", "Channel"], list(wiring.items()))]),
        *hardware.sections,
        Section("Software", [software]),
    ]
    if thorough:
        sections.append(Section("Loopback", [loopback_instruction(config)]))
        sections.append(Section("Settings", [Table(["Setting", "Value"], _flattened(settings))]))
    title = f"{config.name}: {'passed' if data['passed'] else 'FAILED'}"
    return Report(title, sections, data | hardware.data, [_SIMULATED] * simulated)


def _flattened(settings: dict[str, Any], prefix: str = "") -> list[tuple[str, str]]:
    """A rig file's values by their dotted names, without the calibration's long tables."""
    rows = []
    for key, value in settings.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = {each["name"]: each for each in value}
        if isinstance(value, dict):
            rows += _flattened(value, f"{prefix}{key}.")
        elif value != [] and not prefix.startswith(("calibration.paths", "simulation")):
            rows.append((prefix + key, str(value)))
    return rows


def calibrate_report(
    path: str | Path,
    progress: Progress = no_progress,
    eye: str | None = None,
    confirm: Callable[[str], None] | None = None,
    figures: bool = True,
) -> Report:
    """Calibrate a rig, and store the result in its file. Each LED lights at full power.

    Parameters
    ----------
    path : path
        The rig file.
    progress : callable
        Given the fraction done and a few words.
    eye : str, optional
        The input of a photodiode at the eye's position, such as Dev1/ai5. It adds the true balance
        and densities.
    confirm : callable, optional
        Given each request for a filter that is placed by hand.
    figures : bool
        Whether to draw the figures.

    Returns
    -------
    Report
        Each LED's and filter's errors.
    """
    path, config = Path(path), load_rig(path)
    # A folder that cannot be written should not cost the whole measurement.
    check_new_file(path.with_name(f"{path.name}.new"))
    with _probing(rig_to_measure(config, eye), path, confirm) as probe:
        simulated, result = probe.rig.board.simulated, calibrate(probe, config, progress)
    save_declared(result.config, path)
    sections = _calibration_sections(result, config, path)
    if figures:
        from flyrig.figures.rig import calibration_figure

        caption = "Each LED before correction, and how far it lies from a straight line."
        sections.append(Section("Curves", [Picture.of(calibration_figure(result), caption)]))
    data = result.config.model_dump(mode="json", include={"calibration", "photons_per_s"})
    data["errors_left"] = result.errors_left
    cautions = [_SIMULATED] * simulated + result.cautions
    return Report(f"Calibration of {config.name}", sections, data, cautions)


@contextmanager
def _probing(
    config: RigConfig, path: str | Path | None, confirm: Callable[[str], None] | None = None
) -> Iterator[Probe]:
    with claimed(config, None if path is None else Path(path)):
        rig = open_rig(config, fast=config.simulated)
        probe = Probe(rig, confirm)
        with stopping_with_session(probe.stop):
            try:
                mark_in_use(config)
                yield probe
            finally:
                rig.close()
                unmark(config)


def _calibration_sections(result: Calibrated, before: RigConfig, file: Path) -> list[Section]:
    leds: list[list[Cell]] = []
    filters: list[list[Cell]] = []
    for path in result.config.all_leds:
        table, measured = result.config.calibration_of(path), result.measurements.get(path.name)
        if table and measured:
            errors = measured.nonlinearity, result.errors_left[path.name]
            facts = table.light[-1], f"{table.drive_v[0]:.2f}", measured.lag_samples
            leds.append([path.name, *facts, *(f"{100 * error:.2f}" for error in errors)])
            for nd, found in measured.densities.items():
                true = "{:.3f} ± {:.3f}".format(*found) if found else "too dark; label kept"
                filters.append([path.name, f"{nd:g}", true])
    columns = ["LED", "Brightest light", "Threshold (V)", "Lag (samples)"]
    parts: list[str | Table] = [
        Table([*columns, "Error before (%)", "Error after (%)"], leds),
        f"It is stored in {file}, and applies to every recording from now on.",
    ]
    if result.config.photons_per_s != before.photons_per_s:
        parts.append(f"photons_per_s follows the LEDs, and is now {result.config.photons_per_s:g}.")
    densities = Table(["Path", "Labelled ND", "True ND"], filters)
    blind = "Not measured: that needs a photodiode at the eye's position (--eye)."
    return [Section("LEDs", parts), Section("Filters", [densities if filters else blind])]
