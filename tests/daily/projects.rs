//! The `.gcode.3mf` of Bambu Studio and OrcaSlicer, made and read back by Python's own `zipfile`.

use crate::support::Bench;

const MAKE: &str = "import sys, zipfile
with zipfile.ZipFile('job.gcode.3mf', 'w', zipfile.ZIP_DEFLATED) as archive:
    archive.writestr('3D/3dmodel.model', '<model/>')
    for plate in sys.argv[1:]:
        archive.writestr(f'Metadata/plate_{plate}.gcode.md5', 'OLD')
        archive.writestr(f'Metadata/plate_{plate}.gcode', f'G1 X{plate} Y0 F600\\n')
";

const LIST: &str = "import hashlib, sys, zipfile
archive = zipfile.ZipFile(sys.argv[1])
for name in sorted(archive.namelist()):
    text = archive.read(name).decode()
    is_sum = name.endswith('.md5') and text == hashlib.md5(archive.read(name[:-4])).hexdigest().upper()
    print('right' if is_sum else [line for line in text.splitlines() if line[0] != ';'][0])
";

fn with_plates(plates: &str) -> Bench {
    let bench = Bench::new();
    bench.pipe(&format!("python3 - {plates}"), MAKE).ok();
    bench
}

#[test]
fn the_only_plate_is_read_and_one_of_several_must_be_chosen() {
    assert!(with_plates("3").sh("cat job.gcode.3mf | smooth").ok().stdout.contains("G1 X3 "));
    let bench = with_plates("1 2");
    bench.sh("smooth job.gcode.3mf").refused("plates 1, 2; choose one with --plate");
    bench.sh("smooth --plate 5 job.gcode.3mf").refused("plate 5");
    assert_eq!(
        bench.sh("send --json --port virtual --plate 2 job.gcode.3mf").ok().json()["sent"]["virtual"]["position"][0],
        2.0
    );
    with_plates("").sh("smooth job.gcode.3mf").refused("no sliced plate");
    bench.sh("head -c 300 job.gcode.3mf | smooth").refused("cannot unpack");
    bench.pipe("smooth --plate 1", "G1 X1\n").failed(2, "--plate");
}

#[test]
fn a_plate_is_written_back_with_its_checksum_and_the_rest_stays() {
    let bench = with_plates("1 2");
    bench.sh("vision-xform --translate 5,0 --plate 2 job.gcode.3mf -o new.3mf").ok();
    bench.sh("vision-xform --translate 5,0 --plate 2 -i job.gcode.3mf").ok();
    for name in ["job.gcode.3mf", "new.3mf"] {
        let entries = bench.pipe(&format!("python3 - {name}"), LIST).ok().stdout;
        assert_eq!(entries, "<model/>\nG1 X1 Y0 F600\nOLD\nG1 X7 Y0 F600\nright\n");
    }
}
