"""Small feeders for tests."""

from dataclasses import replace

from tallywatt.model.feeder import Bus, Cable, Device, Feeder, Line
from tallywatt.model.rules.grid import GridRules
from tests.support import make_inputs

RESISTIVE = Cable(r1=1.0, x1=0.0, r0=1.0, x0=0.0)

IEEE_FILES = {
    "Source.csv": "# Source impedance\n[Source]\nVoltage=11 kV\npu=1.02\nISC3=4000 A\nISC1=5 A\n",
    "Transformer.csv": "Name,phases,bus1,bus2,kV_pri,kV_sec,MVA,Conn_pri,Conn_sec,%XHL,% resistance\n"
    "T1,3,SourceBus,1,11,0.4,0.05,Delta,Wye,4,3\n",
    "LineCodes.csv": "Name,nphases,R1,X1,R0,X0,C1,C0,Units,Ampacity\n"
    "main,3,0.2,0.07,0.6,0.08,0,0,km,250\nservice,3,1.2,0.09,1.3,0.09,0,0,km,\n",
    "Lines.csv": "Name,Bus1,Bus2,Phases,Length,Units,LineCode\n"
    "L1,1,2,ABC,80.5,m,main\nL2,2,3,ABC,0.1,km,main\nL3,3,4,ABC,12.25,m,service\n",
    "Loads.csv": "Name,numPhases,Bus,phases,kW\nLOAD1,1,4,B,1\nLOAD2,1,3,C,1\n",
}


def write_ieee(folder, *edits):
    """The files above in a folder, after each (file, old, new) replacement."""
    files = dict(IEEE_FILES)
    for name, old, new in edits:
        assert old in files[name]
        files[name] = files[name].replace(old, new)
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def feeder_of(*lines, cables=(RESISTIVE,), load_points=()):
    """Lines as (from, to, metres[, cable]), with a stiff 400 V source at the first bus."""
    names = dict.fromkeys(bus for line in lines for bus in line[:2])
    attributes = {"status": 1, "u_ref": 1.0, "sk": 1e12}
    return Feeder(
        buses=tuple(Bus(name, 400.0) for name in names),
        cables=cables,
        lines=tuple(
            Line(f"{a}-{b}", a, b, cable[0] if cable else 0, metres) for a, b, metres, *cable in lines
        ),
        devices=(Device(kind="source", name="source", buses=(lines[0][0],), attributes=attributes),),
        load_points=load_points,
    )


def on_feeder(net_wh, feeder, buses, phases=None, batteries=None, **limits):
    """A period with each home at its bus, on phase A unless told otherwise, at unity power factor."""
    inputs = make_inputs(
        net_wh, batteries=batteries, grid=GridRules(feeder=feeder, **{"power_factor": 1} | limits)
    )
    places = zip(inputs.members, buses, phases or "A" * len(buses), strict=True)
    members = tuple(member.model_copy(update={"bus": bus, "phase": phase}) for member, bus, phase in places)
    return replace(inputs, members=members)
