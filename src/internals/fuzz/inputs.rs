//! The fuzz targets for topology files and traces, with a sample of each format.

use std::io::{Read, Write};

use crate::lab::scenario::topology::TopologyFile;
use crate::lab::scenario::trace::{TraceFile, TraceOptions};
use crate::settings::text;

const TOPOLOGIES: [&str; 9] = [
    "a b 1\nb c 2.5\n",
    "source;target;delay (ms);loss %\na;\"b\";0,5;1\n",
    "a b {'delay': 1, 'bw': np.float64(2)}\n",
    "1 @A + bb (1) &1 -> <2> {-3} =a r0\n-3 =b r1\n",
    "[nodes]\na: _ x=1\n[switches]\nb: _\n[links]\na:b delay=10ms bw=1 loss=2 max_queue_size=3\n",
    "router\na x 0 0\nb\nlink\na b 1MBps 1 5ms 9 ns3::RateErrorModel,ErrorRate=0.1\n",
    "graph [ node [ id 0 label \"a\" Latitude 1 Longitude 2 ] edge [ source 0 target 0 ] ]",
    r#"{"nodes": [{"id": 0}, {"id": "b"}], "links": [{"source": 0, "target": "b"}]}"#,
    "<graphml><key id='d' attr.name='Latitude'><default>1</default></key><graph><node id='0'>\
     <data key='d'>1&amp;</data></node><node id='1'/><edge source='0' target='1'/></graph></graphml>",
];

const TRACES: [&str; 9] = [
    "time;consumer;name\n0,5;a;/x/seg=1\n1;b;\"/y\"\n",
    "1 7 512\n2 7 512\n3 8 9\n",
    "# date, time, lbn\n2021-03-03, 10:00:00, 7\n",
    "#Fields: date time cs-uri-stem\n2021-03-03 10:00:00 /a\n",
    "[s] h / - - - [03/Mar/2021:10:00:00 +0100] \"GET /a?b HTTP/1.0\" 200 7 \"bytes=0-1\"\n",
    "1600000000.250 7 192.0.2.1 TCP_MISS/200 731 GET http://a.example/ - NONE/- -\n",
    "128166372003061629,hm,1,Read,4096,512,9\n",
    "/a;v=1\n/a;v=2\n",
    r#"{"ts": 1.5, "request": {"uri": "/a"}}"#,
];

/// Three names, packed by xz, for which Larder has no encoder.
const XZ_TRACE: &str = "fd377a585a000000ff12d941020021010c0000008f98419c0100082f610a2f620a2f610a\
    000000000001190997a45ac206729e7a010000000000595a";

pub fn topology_samples() -> Vec<Vec<u8>> {
    TOPOLOGIES.map(Vec::from).into()
}

pub fn trace_samples() -> Vec<Vec<u8>> {
    let text = TRACES[0].as_bytes();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(text).expect("room in memory");
    let mut bzip2 = Vec::new();
    let mut encoder = bzip2::read::BzEncoder::new(text, bzip2::Compression::fast());
    encoder.read_to_end(&mut bzip2).expect("room in memory");
    let packed = [
        gzip.finish().expect("room in memory"),
        bzip2,
        hex::decode(XZ_TRACE).expect("hexadecimal digits"),
        ruzstd::encoding::compress_to_vec(text, ruzstd::encoding::CompressionLevel::Fastest),
        TRACES[0]
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        // One record of libCacheSim's binary format.
        [[1; 16].as_slice(), &[0xff; 8]].concat(),
    ];
    TRACES.map(Vec::from).into_iter().chain(packed).collect()
}

pub fn topologies(bytes: &[u8]) {
    if let Ok(text) = text::decode(bytes)
        && let Ok(file) = TopologyFile::parse(&text)
    {
        assert_eq!(file.graph.largest_part().parts().len(), 1);
    }
}

pub fn traces(bytes: &[u8]) {
    let options = TraceOptions {
        wanted: Some(1),
        ..TraceOptions::default()
    };
    if let Ok(TraceFile { trace, .. }) = TraceFile::read("fuzz", bytes, &options) {
        assert!(
            (0..trace.requests.len())
                .map(|position| trace.time_of(position))
                .is_sorted()
        );
    }
}
