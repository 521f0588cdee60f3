//! Makes a plan from a sample, and says what was understood.
//!
//! A reading other than the plainest needs positive evidence. Where the evidence points two ways,
//! the input is refused with the option that settles it.
//!
//! ```text
//! text:     signatures -> lines -> header -> shapes -> exports -> roles -> review -> ids -> times
//!                      -> objects (JSON) -------------------------^
//! columnar: names ------------------------------------------------^
//! ```

pub(crate) mod banners;
mod columnar;
mod exports;
pub(crate) mod header;
mod hints;
mod idle;
pub(crate) mod ids;
mod lines;
mod names;
mod objects;
pub(crate) mod phases;
mod review;
pub(crate) mod roles;
pub(crate) mod sample;
pub(crate) mod shapes;
pub(crate) mod signatures;
pub(crate) mod table;
mod times;

pub use columnar::ColumnSample;
pub(crate) use columnar::{plan as plan_columns, plan_feed};
pub use hints::Hints;
use phases::Phases;
pub use sample::Detected;
use sample::{Findings, Head, Line, SampleRow, TextStart};

use crate::decode::framing::line_end;
use crate::plan::{Delimiter, Framer, Framing, Layout, Role};
use crate::{Decoder, Format, InputError, Options, Plan, TimeUnit};

pub(crate) const LATEST: Phases = Phases {
    signature: |head| {
        Ok(signatures::graph_format(head)?.or_else(|| signatures::after_preamble(head)))
    },
    lines: table::lay_out,
    shape: |candidate, options, hints| candidate.checked_shape(options, hints),
    ends: |roles| roles.place_ends(),
    removals: |roles, konect| roles.find_removals(konect),
    review: Some(review::review),
    objects: |_| sample::MAX_ROWS,
    ids: ids::settle,
    times: times::settle,
};

/// `None` if the head is too short to tell.
pub(crate) fn plan_text(
    head: Head<'_>,
    options: &Options,
    hints: &Hints,
    phases: &Phases,
) -> Result<Option<Detected>, InputError> {
    let mut findings = Findings::new(options.clone());
    if !options.topic_columns.is_empty() {
        names::adopt_topic_columns(&sample::first_words(head.text), &mut findings.options);
    }
    let Some(layout) = find_layout(head, hints, phases, &mut findings)? else { return Ok(None) };
    match (&layout, options.timed_by()) {
        (Layout::Graph(format), Some(option)) => {
            let format = format.name();
            return Err(InputError(format!(
                "{option} needs times, and none are read from {format}"
            )));
        }
        (Layout::Graph(format), _) if options.bipartite => {
            let format = format.name();
            return Err(InputError(format!(
                "--bipartite needs a table with a column for each kind of id, and this is {format}"
            )));
        }
        (Layout::Text(framer, table), timed_by) => {
            let time_name = match table {
                Some(table) => {
                    table.columns[Role::Time].and_then(|at| table.names.get(at)).cloned()
                }
                None => objects::settle(head, framer, phases, &mut findings)?,
            };
            if timed_by.is_some() && options.time_unit == TimeUnit::Auto {
                let spans: Vec<_> = head.records(framer).take(sample::MAX_ROWS).collect();
                let numbers = times::as_written(&findings.options, |plan| {
                    let plan = Plan { layout: layout.clone(), ..plan };
                    Decoder::new(plan, 1).decode_spans(head.text, &spans, 0)
                });
                (phases.times)(&numbers, &time_name.unwrap_or_default(), &mut findings)?;
            }
            if table.as_ref().is_some_and(|table| table.mutual) {
                let clause = "it says that it is undirected, so each edge counts both ways";
                findings.understood.push(clause.into());
            }
        }
        (Layout::Graph(_), None) if options.minds_weights && signatures::has_weights(head.text) => {
            findings.warnings.push(format!("its weights are not read: {}", review::UNREAD_WEIGHTS));
        }
        _ => {}
    }
    findings.warnings.extend(idle::unused(&layout, findings.feed, options, hints));
    let mut detected = findings.into_plan(layout);
    detected.plan.encoding.clone_from(&hints.encoding);
    let shows_utf8 = head.text.utf8_chunks().any(|part| !part.valid().is_ascii());
    detected.plan.allows_code_page = !shows_utf8 && !head.has_encoding;
    Ok(Some(detected))
}

fn find_layout(
    head: Head<'_>,
    hints: &Hints,
    phases: &Phases,
    findings: &mut Findings,
) -> Result<Option<Layout>, InputError> {
    signatures::refuse_binary(head.text)?;
    let line_end = line_end(head.text);
    let framer = Framer { framing: Framing::Lines, line_end, at: 0, line: 1, items: None };
    if let Some(format) = (phases.signature)(&String::from_utf8_lossy(head.text))? {
        return Ok(Some(Layout::Graph(format)));
    }
    if signatures::is_spread_json(head.text, line_end) {
        findings.understood.push("JSON".into());
        return Ok(Some(Layout::Text(Framer { framing: Framing::Values, ..framer }, None)));
    }
    let (lines, is_whole) = sample::lines(head.text, head.is_all, framer.clone());
    let is_feed = matches!(findings.options.format, Format::Debezium | Format::Jetstream);
    if is_feed || signatures::is_json_lines(&lines) {
        findings.understood.push("JSON Lines".into());
        let has_record = head.is_all || lines.iter().any(|line| !line.is_comment);
        return Ok(has_record.then_some(Layout::Text(framer, None)));
    }
    (phases.lines)(TextStart { head, framer, lines, is_whole }, hints, phases, findings)
}

/// Whether a line is a header with usual names.
pub fn is_header(line: &str, options: &Options) -> bool {
    let line = Line { number: 1, next: 0, text: line.to_owned(), is_comment: false };
    Delimiter::USUAL
        .iter()
        .any(|&delimiter| header::is_known_header(&SampleRow::new(&line, delimiter), options))
}
