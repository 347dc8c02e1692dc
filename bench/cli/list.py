"""eegbench list"""

from bench.cli import options
from bench.cli.output import command


def main(as_json: options.Json = False, debug: options.Debug = False) -> None:
    """Show the shipped scenarios, stations, electrodes and faults."""
    with command(as_json, debug) as output:
        from bench.base import shipped
        from bench.base.toml_file import load_model
        from bench.electrodes.library import shipped_electrodes
        from bench.report.blocks import Table
        from bench.setup.scenario import load_scenario
        from bench.setup.simulated_rig import fault_catalogue
        from bench.setup.station import Station

        def load_station(name: str) -> Station:
            """As written, since solving a netlist would need ngspice."""
            return load_model(shipped.STATIONS / f"{name}.toml", Station)

        catalogue = {
            kind: [
                {
                    "name": name,
                    "description": load(name).description,
                    "file": str(folder / f"{name}.toml"),
                }
                for name in shipped.names(folder)
            ]
            for kind, folder, load in (
                ("scenarios", shipped.SCENARIOS, load_scenario),
                ("stations", shipped.STATIONS, load_station),
            )
        }
        catalogue["electrodes"] = [
            {"name": name, "description": model.description}
            for name, model in shipped_electrodes().items()
        ]
        catalogue["faults"] = fault_catalogue()
        for kind, entries in catalogue.items():
            keys = [key for key in entries[0] if key != "file"]
            headers = [kind.capitalize(), *(key.capitalize() for key in keys[1:])]
            rows = [[entry[key] for key in keys] for entry in entries]
            output.show(Table(headers, rows, text_columns=len(keys)))
        output.show(f"To make one's own, copy a file from {shipped.SCENARIOS}")
        output.document(catalogue)
