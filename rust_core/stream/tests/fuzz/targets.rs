//! What must hold for any bytes at all. `rust_core/fuzz` runs these same functions under libFuzzer.
//!
//! The first byte of an input chooses the options.

use std::sync::LazyLock;

use livescc_formats::detect::Hints;
use livescc_formats::earlier::plan_from_json;
use livescc_formats::file::{Position, TextReader, Unpacker};
use livescc_formats::{
    Chunk, Decoder, Format, InputError, Meaning, Options, Place, Plan, Records, Schema, Schemas,
    Times,
};
use livescc_stream::engine::{Engine, EngineError, Settings};
use livescc_stream::output;
use livescc_stream::snapshot::Sections;

pub const CLOCK: i64 = 1_800_000_000_000_000;

pub fn settings(choice: u8) -> Settings {
    Settings { window: (choice & 1 != 0).then_some(60_000_000), ..Settings::default() }
}

pub fn decoder(choice: u8) -> Decoder {
    Decoder::new(Plan::of_records(options(choice)), 1)
}

fn options(choice: u8) -> Options {
    let named = |bit: u8, name: &str| (choice & bit != 0).then(|| name.to_owned());
    let formats = [Format::Auto, Format::Edges, Format::Debezium, Format::Jetstream];
    Options {
        times: settings(choice).window.map(|span| Times {
            needed_by: "--window".into(),
            span,
            tolerance: span,
        }),
        format: formats[usize::from(choice >> 1 & 3)],
        time_column: named(8, "3"),
        follower_column: named(16, "actor.id"),
        op_word: named(32, "c").map(|word| (word, Meaning::Follow)).into_iter().collect(),
        reads_weights: choice & 128 != 0,
        ..Options::default()
    }
}

/// Each line is a record, with any key before a `|`.
pub fn records<'a>(lines: impl IntoIterator<Item = &'a [u8]>) -> Records {
    let mut records = Records::default();
    for (line, offset) in lines.into_iter().zip(0..) {
        let mut parts = line.rsplitn(2, |&byte| byte == b'|');
        let (value, key) = (parts.next(), parts.next());
        records.push_keyed(key, value, Place::Offset { partition: offset as i32 % 2, offset });
    }
    records
}

/// The fast path and the templates agree with serde_json, and the engine takes the result.
pub fn record(input: &[u8]) {
    let Some((&choice, input)) = input.split_first() else { return };
    let records = records(input.split(|&byte| byte == b'\n'));
    let chunk = decoder(choice).decode(&records, CLOCK);
    assert_eq!(chunk, decoder(choice).without_fast_path().decode(&records, CLOCK));
    assert!(chunk.events.len() + chunk.rejects.len() <= records.len());
    for line in output::rejects_jsonl(1, &chunk.rejects).split_inclusive(|&byte| byte == b'\n') {
        serde_json::from_slice::<serde_json::Value>(line).expect("a reject is one line of JSON");
    }
    let applied = Engine::new(settings(choice), 1).apply(&chunk);
    assert!(matches!(applied, Ok(_) | Err(EngineError::Rows(_))), "{applied:?}");
}

const AVRO: &str = r#"{"avro": {"root": 0, "types": [
    {"union": [1, 2, 3]},
    {"record": [["op", 4], ["follower", 5], ["followee", 5], ["user", 5], ["time", 6]]},
    {"record": [["src", 5], ["dst", 7], ["more", 8], ["self", 0]]},
    "null",
    {"enum": ["follow", "UNFOLLOW", "add_user", "REMOVE_USER", "poke"]},
    {"union": [9, 10, 3, 11, 12, 13, 14, 15]},
    {"union": [16, 10, 9, 3, 17]},
    {"decimal": [null, 2]}, {"map": 18}, "string", "long", "double", "uuid", "scaled_decimal",
    {"bytes": 2}, "boolean", {"instant": 1000000}, {"instant": 1}, {"array": 5}]}}"#;

const PROTOBUF: &str = r#"{"protobuf": {"top": [0, 1], "messages": [
    {"nested": [1], "fields": [
        {"number": 1, "name": "op", "presence": "implicit", "kind": {"enum": [[0, "FOLLOW"], [1, "add_user"]]}},
        {"number": 2, "name": "follower", "presence": "implicit", "kind": "string"},
        {"number": 3, "name": "followee", "presence": "explicit", "kind": {"defaulted": ["uint64", [7]]}},
        {"number": 4, "name": "user", "presence": "explicit", "kind": {"wrapper": "sint64"}},
        {"number": 5, "name": "time", "presence": "explicit", "kind": "timestamp"}]},
    {"nested": [], "fields": [
        {"number": 1, "name": "src", "presence": "explicit", "kind": "decimal"},
        {"number": 2, "name": "dst", "presence": "implicit", "kind": "fixed32"},
        {"number": 3, "name": "list", "presence": "repeated", "kind": "int32"},
        {"number": 4, "name": "map", "presence": "map", "kind": {"message": 2}},
        {"number": 9, "name": "day", "presence": "explicit", "kind": "date"},
        {"number": 6, "name": "self", "presence": "explicit", "kind": {"message": 1}}]},
    {"nested": [], "fields": [
        {"number": 1, "name": "key", "presence": "implicit", "kind": "int64"},
        {"number": 2, "name": "value", "presence": "implicit", "kind": "double"}]}]}}"#;

/// After the choice, an Avro (1) or Protobuf (2) record. As a value and as a key, it is read
/// alike by a recipe of its own, by that of another, and by the fast path.
pub fn framed(input: &[u8]) {
    static SCHEMAS: LazyLock<Schemas> = LazyLock::new(|| {
        let compile = |text| Schema::from_json(text).unwrap().into();
        [(1, compile(AVRO)), (2, compile(PROTOBUF))].into_iter().collect()
    });
    let [choice, id @ (1 | 2), body @ ..] = input else { return };
    let mut records = Records::default();
    let record = [&[0, 0, 0, 0, *id], body].concat();
    records.push(Some(&record), Place::Line(1));
    // Its neighbours may be read by its recipe.
    for at in (5..record.len()).skip(usize::from(*choice) % 3).step_by(3).take(12) {
        let mut other = record.clone();
        other[at] ^= 2;
        let key = (at % 2 == 0).then_some(&other[..]);
        records.push_keyed(key, Some(&other), Place::Line(at as u64));
    }
    let decode = |decoder: Decoder| decoder.decode_with(&records, SCHEMAS.clone(), CLOCK);
    let chunk = decode(decoder(*choice));
    assert_eq!(chunk, decode(decoder(*choice).without_fast_path()));
}

/// A text gives the same batches however it is cut into pieces, and when it is resumed by its plan.
pub fn text(input: &[u8]) {
    let Some((&choice, input)) = input.split_first() else { return };
    // Blank lines take the text past the part that is only sniffed, to where pieces matter.
    let split = input.len() / 2 + memchr::memchr(b'\n', &input[input.len() / 2..]).unwrap_or(0);
    let padding =
        if choice & 64 != 0 { [&[b' '; 4095][..], b"\n"].concat().repeat(33) } else { Vec::new() };
    let head = [&input[..split], &padding].concat();
    let whole = [&head, &input[split..]].concat();
    let batches = read(choice, [&whole[..]], None);
    assert_eq!(
        batches,
        read(choice, [&head[..]].into_iter().chain(input[split..].chunks(3)), None)
    );
    if let Ok([(_, position, plan), rest @ ..]) = batches.as_deref() {
        assert_eq!(rest, read(choice, [&whole[..]], Some((*position, plan))).unwrap());
    }
}

fn read<'a>(
    choice: u8,
    pieces: impl IntoIterator<Item = &'a [u8]>,
    resume: Option<(Position, &str)>,
) -> Result<Vec<(Chunk, Position, String)>, InputError> {
    let (resume, plan) = resume.map(|(at, plan)| (at, plan_from_json(plan).unwrap())).unzip();
    let mut reader = TextReader::new(options(choice), Hints::default(), plan, resume, 1)?;
    let mut batches = Vec::new();
    for piece in pieces.into_iter().filter(|piece| !piece.is_empty()).chain([&[][..]]) {
        reader.feed(piece)?;
        while let Some(chunk) = reader.next_batch(2, false, CLOCK)? {
            assert!(chunk.events.len() <= 2);
            batches.push((chunk, reader.position(), reader.plan().unwrap().to_json()));
        }
    }
    Ok(batches)
}

/// A compressed file that unpacks at all gives the same bytes however it is cut into pieces.
pub fn packed(input: &[u8]) {
    let unpack = |piece_length| {
        let mut unpacker = Unpacker::for_start(input).ok()??;
        let mut bytes = Vec::new();
        for piece in input.chunks(piece_length).chain([&[][..]]) {
            unpacker.feed(piece);
            while let Some(more) = Some(unpacker.read(1000).ok()?).filter(|more| !more.is_empty()) {
                bytes.extend(more);
            }
        }
        Some(bytes)
    };
    if let Some(whole) = unpack(usize::MAX) {
        assert!(unpack(7).is_none_or(|bytes| bytes == whole));
    }
}

/// The input gets a right checksum, so that it reaches the sections. What loads, works.
pub fn snapshot(input: &[u8]) {
    let file = [input, &xxhash_rust::xxh3::xxh3_64(input).to_le_bytes()].concat();
    let Ok(sections) = Sections::parse(&file) else { return };
    let choice = u8::from(sections.get("window").is_some());
    let Ok(mut engine) = Engine::restore(&sections, (settings(choice), false), 1) else { return };
    let mut records = Records::default();
    for event in [
        r#"{"follower":"ann","followee":1,"time":1766311300}"#,
        r#"{"did":"ann","kind":"commit","commit":{"operation":"delete","collection":"app.bsky.graph.follow","rkey":"k"}}"#,
        r#"{"op":"remove_user","user":"bob"}"#,
    ] {
        records.push(Some(event.as_bytes()), Place::Line(1));
    }
    // An error is an answer too: the saved graph may have used up its ids.
    if engine.apply(&decoder(choice).decode(&records, CLOCK)).is_ok() {
        engine.capture().unwrap();
    }
}
