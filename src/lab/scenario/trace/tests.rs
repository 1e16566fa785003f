use std::io::Write;
use std::time::Duration;

use super::{RequestTrace, TraceFile, TraceOptions};
use crate::settings::{FileError, from_value};

const REQUESTS: usize = 60;
const NAMES: usize = 7;

/// A line for each request, from its second and its object.
fn rows(row: impl Fn(usize, usize) -> String) -> String {
    let line = |second| row(second, (second * second + second / 3) % NAMES) + "\n";
    (0..REQUESTS).map(line).collect()
}

/// `layout` is the TOML of `[workload.trace_layout]`.
fn read_as(bytes: impl AsRef<[u8]>, layout: &str) -> Result<TraceFile, FileError> {
    let layout: toml::Table = layout.parse().unwrap();
    let options = TraceOptions {
        layout: from_value(layout.into()).unwrap(),
        wanted: None,
    };
    TraceFile::read("t", bytes.as_ref(), &options)
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> RequestTrace {
    read_as(bytes, "").unwrap().trace
}

#[track_caller]
fn error_of(bytes: impl AsRef<[u8]>) -> String {
    read_as(bytes, "").unwrap_err().to_string()
}

/// Checks a trace of [`rows`], whose requests are a second apart.
#[track_caller]
fn assert_reads(text: &str, consumers: usize) {
    let start = &text[..80];
    let trace = read_as(text, "")
        .unwrap_or_else(|error| panic!("{error}\n{start}"))
        .trace;
    assert_eq!(trace.requests.len(), REQUESTS, "{start}");
    assert_eq!(trace.packets.len(), NAMES, "{start}");
    assert_eq!(trace.consumers.len(), consumers, "{start}");
    assert_eq!(
        trace.time_of(REQUESTS - 1),
        Some(Duration::from_secs(59)),
        "{start}"
    );
}

fn web_log() -> String {
    rows(|at, id| {
        let host = at % 4;
        format!("h{host} - - [03/Mar/2021:10:00:{at:02} +0100] \"GET /p/{id} HTTP/1.0\" 200 731")
    })
}

#[test]
fn public_layouts_without_headings_are_recognised() {
    assert_reads(&rows(|at, id| format!("{at} {id} {}", 512 << (id % 3))), 0);
    assert_reads(&rows(|at, id| format!("{at},{id},{}", 512 << (id % 3))), 0);
    assert_reads(&rows(|at, id| format!("{at} {id} {} 2", 100 + id)), 0);
    assert_reads(
        &rows(|at, id| format!("{at},k{id},9,{at},{},get,0", at % 3)),
        3,
    );
    assert_reads(&rows(|at, id| format!("0,{id},512,R,{at}.0")), 0);
    assert_reads(
        &rows(|at, id| format!("3,W,{id},512,15778080{at:02}000000")),
        0,
    );
    assert_reads(
        &rows(|at, id| format!("{} REST.GET.OBJECT f{id} 99", at * 1000)),
        0,
    );
    assert_reads(
        &rows(|at, id| format!("1281663720{at:02}0000000,hm,1,Read,{id},512,9")),
        0,
    );
    assert_reads(
        &rows(|at, id| format!("9{at} 12000000{at:02}.5 http://w.example/{id} -")),
        0,
    );
}

#[test]
fn servers_logs_are_recognised() {
    assert_reads(&web_log(), 4);
    let squid = "192.0.2.1 TCP_MISS/200 731 GET http://a.example";
    assert_reads(
        &rows(|at, id| format!("16000000{at:02}.250  {at} {squid}/{id} - NONE/- -")),
        1,
    );
    let lancache = rows(|at, id| {
        format!(
            "[steam] 10.0.0.2 / - - - [03/Mar/2021:10:00:{at:02} +0000] \"GET /d/{id}?t={at} \
             HTTP/1.1\" 200 9 \"-\" \"Valve, Inc\" \"HIT\" \"c{at}.example\" \"-\""
        )
    });
    assert_reads(&lancache, 1);
    let extended = rows(|at, id| format!("2021-03-03 10:00:{at:02} 10.0.0.1 GET /a id={id}"));
    let fields = "#Version: 1.0\n#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query";
    assert_reads(&format!("{fields}\n{extended}"), 1);
    let json = |at, id| format!(r#"{{"ts":{at},"request":{{"uri":"/{id}","client_ip":"a"}}}}"#);
    assert_reads(&rows(json), 1);
}

#[test]
fn headings_are_understood_in_their_usual_spellings() {
    let check = |headings: &str, body: String| assert_reads(&format!("{headings}\n{body}"), 0);
    check(
        "# time, object, size",
        rows(|at, id| format!("{at}, {id}, {at}")),
    );
    check(
        "version,time,op,size,lbn",
        rows(|at, id| format!("1,{at},28,512,{id}")),
    );
    check(
        "Time (s),URL",
        rows(|at, id| format!("{at},http://a.example/{id}")),
    );
    check("Time (ms)  objId", rows(|at, id| format!("{at}000  {id}")));
    check(
        "id,timestamp,wanted",
        rows(|at, id| format!("{at},16000000{at:02}000,/{id}")),
    );
    check(
        "date;time;key",
        rows(|at, id| format!("2021-03-03;10:00:{at:02};{id}")),
    );
    check(
        "relative_unix\thashed_path_query",
        rows(|at, id| format!("{at}\t-{id}")),
    );
}

#[test]
fn times_are_read_in_their_usual_forms() {
    for (first, second) in [
        ("2021-03-03T10:00:00Z", "2021-03-03T11:00:01.5+01:00"),
        ("2021-03-03 23:59:59", "2021/03/04 00:00:00.5"),
        ("23:59:59", "00:00:00.5"),
        ("1600000000000", "1600000001500"),
        ("1600000000000000000", "1600000001500000000"),
        ("500ms", "2e0"),
    ] {
        let trace = read(format!("time,name\n{first},/a\n{second},/a"));
        assert_eq!(
            trace.time_of(1),
            Some(Duration::from_millis(1500)),
            "{first}"
        );
    }
}

#[test]
fn a_trace_reads_the_same_however_it_was_saved() {
    let clean = "time,consumer,name\n0.5,r1,/a\n1.5,r0,/b/seg=2\n2,r1,/a";
    let utf16: Vec<_> = format!("\u{feff}{clean}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(read(utf16), read(clean));
    for text in [
        "My trace\n\nName;Time;Consumer\n/a;0,5;r1\n;;\n/b/seg=2;1,5;r0\n/a;2;r1\n",
        "# log\r500ms\tr1\t\"/a\"\r\n2\tr1\t/a\r1.5\tr0\t/b/seg=2\n",
    ] {
        assert_eq!(read(text), read(clean), "{text}");
    }
}

#[test]
fn a_separator_within_a_name_stays_in_it() {
    for text in [
        "/a;v=1\n/a;v=2",
        "0,/a;v=1\n1,/a;v=2",
        "time;url\n0;/a;v=1\n1;/a;v=2",
    ] {
        assert_eq!(read(text).packets.len(), 2, "{text}");
    }
}

#[test]
fn a_heading_above_one_column_is_no_request() {
    assert_eq!(read("obj_id\n1\n2\n1").requests.len(), 3);
    assert_eq!(read("whatever\n1\n2\n1").requests.len(), 3);
}

#[test]
fn three_columns_are_time_consumer_and_name_when_the_last_is_no_size() {
    assert_reads(&rows(|at, id| format!("{at},{},{id}", at % 2)), 2);
}

#[test]
fn three_numbers_are_time_consumer_and_name_in_a_short_crowded_or_unsorted_file() {
    assert_eq!(read("0,1,5\n1,2,5"), read("0,1,/a\n1,2,/a"));
    assert_reads(&rows(|at, id| format!("{at},{},{id}", at % 20)), 20);
    assert_reads(&rows(|at, id| format!("{at},{},{}", at % 20, 700 + id)), 20);
    assert_eq!(read("0,1,700\n1,2,900"), read("0,1,/a\n1,2,/b"));
    assert_reads(&rows(|at, id| format!("{},{},{id}", 59 - at, at % 2)), 2);
    assert_reads(
        &rows(|at, id| format!("{},{},{id}", at * 37 % 60, at % 2)),
        2,
    );
}

#[test]
fn two_numbers_are_time_and_name_in_any_order_unless_the_first_repeats() {
    assert_reads(&rows(|at, id| format!("{},{id}", at * 37 % 60)), 0);
    let ids_and_sizes = rows(|_, id| format!("{id},{}", 700 + id));
    assert!(error_of(ids_and_sizes).contains("workload.trace_layout"));
}

#[test]
fn a_title_of_several_words_is_one_name() {
    let trace = read(rows(|_, id| format!("The {}End", "Very ".repeat(id))));
    assert_eq!(trace.requests.len(), REQUESTS);
    assert_eq!(trace.packets.len(), NAMES);
}

#[test]
fn a_spreadsheets_separators_leave_a_layout_without_headings_as_it_is() {
    let twitter = rows(|at, id| format!("{at},key{id},12,100,{},get,0", at % 4));
    assert_reads(&twitter.replace(',', ";"), 4);
    assert_reads(&twitter.replace(',', "\t"), 4);
    assert_reads(&format!("sep=,\n{twitter}"), 4);
}

#[test]
fn a_broken_first_json_line_is_an_error() {
    let lines = rows(|at, id| format!(r#"{{"time": {at}, "url": "/p/{id}"}}"#));
    let error = error_of(lines.replacen('0', "NaN", 1));
    assert!(error.contains(":1: this is not a JSON object"), "{error}");
}

#[test]
fn two_columns_of_names_are_in_doubt_only_if_they_disagree() {
    let agreeing = rows(|at, id| format!("{at},{id},/p/{id}"));
    assert_reads(&format!("time,object,url\n{agreeing}"), 0);
    let disagreeing = rows(|at, id| format!("{at},{id},/p/{}", id % 2));
    assert!(error_of(format!("time,object,url\n{disagreeing}")).contains("it could be column"));
}

#[test]
fn three_numbers_that_could_end_in_a_name_or_in_a_size_are_refused() {
    for text in [
        rows(|at, id| format!("{at},{id},{}", id + 1)),
        rows(|at, id| format!("{at},{id},{}", 512 * (1 + at % 9))),
        rows(|at, _| format!("{at},{at},{}", 700 + at)),
    ] {
        assert!(error_of(&text).contains("workload.trace_layout"), "{text}");
    }
}

#[test]
fn an_ambiguous_layout_is_refused_until_the_scenario_names_the_columns() {
    let text = rows(|at, id| format!("{} {id} 5 {at}", at % 4));
    assert!(error_of(&text).contains("workload.trace_layout"));
    let trace = read_as(&text, "name = 2\ntime = 4\nconsumer = 1")
        .unwrap()
        .trace;
    assert_eq!(
        trace.describe(),
        "60 requests, 7 names, 4 consumers, a span of 59.0 s"
    );
}

#[test]
fn a_column_that_is_not_there_is_refused_with_those_that_are() {
    let error = read_as("time,url\n1,/a", "name = 'key'").unwrap_err();
    assert!(
        error.cause.ends_with("the columns are 1 `time`, 2 `url`"),
        "{error}"
    );
}

#[test]
fn the_notices_say_what_was_read() {
    let notices = read_as("time,size,url\n1,9,/a\n3,9,/a", "")
        .unwrap()
        .notices;
    assert_eq!(
        notices[0],
        "2 requests, 1 names, no consumers, so any may ask, a span of 2.0 s"
    );
    assert_eq!(
        notices[1],
        "read as a table: name from column 3 `url`, time from column 1 `time`; ignored: 2 `size`"
    );
}

#[test]
fn a_bad_row_gets_its_line() {
    for (text, line) in [
        ("time,name\n1,/a\n\nsoon,/b", 4),
        ("# log\ntime,name\n#DIV/0!,/a", 3),
        ("1,/a\n2,\"/b\n3,/c\n4,/d\n", 2),
        ("time,name\n1,/a\n2,5,/b", 3),
        ("time,name\n1,/a\n\"1,002\",/b", 3),
        ("time,name\n01/02/2024 10:00,/a", 2),
    ] {
        assert_eq!(read_as(text, "").unwrap_err().line, Some(line), "{text}");
    }
}

#[test]
fn a_log_loses_only_its_lines_that_are_no_downloads_and_says_so() {
    let post = "h - - [03/Mar/2021:10:00:00 +0100] \"POST /form HTTP/1.1\" 200 1";
    let file = read_as(format!("{}{post}\nalyssa.p\n", web_log()), "").unwrap();
    assert_eq!(file.trace.requests.len(), REQUESTS);
    assert!(file.notices[2].starts_with("skipped 1 requests"));
    assert!(file.notices[3].contains("line 62"));
}

#[test]
fn requests_of_one_whole_second_are_spread_over_it() {
    let text: String = (0..100)
        .map(|number| format!("{},/a\n", number / 4))
        .collect();
    assert_eq!(read(text).time_of(5), Some(Duration::from_millis(1250)));
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn compressed_files_are_read_to_the_end_of_their_last_part() {
    let text = web_log();
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(text.as_bytes()).unwrap();
    let level = ruzstd::encoding::CompressionLevel::Fastest;
    let zstd = ruzstd::encoding::compress_to_vec(text.as_bytes(), level);
    for packed in [gzip(&text), bzip2.finish().unwrap(), zstd] {
        assert_eq!(read(packed.repeat(2)), read(text.repeat(2)));
    }
}

#[test]
fn xz_is_read() {
    // printf '1\n2\n1\n' | xz
    let packed = hex::decode(
        "fd377a585a000004e6d6b4460200210116000000742fe5a3010005310a320a31\
         0a000000f92310c77f4b85e700011e06c12fa41d1fb6f37d010000000004595a",
    )
    .unwrap();
    assert_eq!(read(packed), read("1\n2\n1\n"));
}

#[test]
fn a_download_that_broke_off_is_refused() {
    let packed = gzip(&web_log());
    assert!(error_of(&packed[..packed.len() - 20]).contains("cut short"));
}

#[test]
fn libcachesims_binary_records_are_read() {
    let record = |seconds: u32, id: u64, next: i64| {
        [
            &seconds.to_le_bytes()[..],
            &id.to_le_bytes(),
            &[0; 4],
            &next.to_le_bytes(),
        ]
        .concat()
    };
    let trace = read([record(5, 80, 3), record(6, 81, -1), record(9, 80, -1)].concat());
    assert_eq!(trace, read("0,/a\n1,/b\n4,/a"));
}

#[test]
fn an_endless_line_is_refused() {
    let endless = std::io::repeat(b'x');
    let error = TraceFile::read("t", endless, &TraceOptions::default()).unwrap_err();
    assert!(error.cause.contains("longer than 64 KiB"), "{error}");
}

#[test]
fn a_spreadsheets_dates_get_a_notice_and_can_be_read_as_days() {
    let text = "time,name\n44258.25,/a\n44258.5,/a";
    assert!(read_as(text, "").unwrap().notices[2].contains("spreadsheet"));
    let trace = read_as(text, "time_unit = 'days'").unwrap().trace;
    assert_eq!(trace.time_of(1), Some(Duration::from_secs(6 * 3600)));
}

#[test]
fn a_consumer_that_is_spelt_in_two_ways_gets_a_notice() {
    let notices = read_as("0,ann,/a\n1,Ann,/a", "").unwrap().notices;
    assert_eq!(notices[2], "`ann` and `Ann` count as two consumers");
}
