//! Makes plans of what earlier releases stored. No other module knows how a revision differs.
//!
//! 0.1.0 (revision 1) and 0.2.0 (revision 2) stored the user's options and the revision, and no
//! plan. A replay must give what they gave, mistakes included. So each has its rules here, for
//! single records, and its phases, by which the sample of a file is judged once more.
//! docs/upgrading.md lists the differences for users.

use crate::columnar::Rows;
use crate::detect::phases::Phases;
use crate::detect::sample::{Findings, Head, TextStart};
use crate::detect::{self, ColumnSample, Detected, Hints, banners, header, signatures, table};
use crate::plan::{Layout, Marked, Notice, REVISION, Role, Rules, Table};
use crate::words::time::{self, SECOND};
use crate::words::{self, Vocabulary, Word};
use crate::{ApplyRules, InputError, Options, Plan, TimeUnit};

/// Reads what the Python package gives, under the revision that it names.
pub fn options_from_json(json: &str) -> Result<Options, InputError> {
    under_own_rules(serde_json::from_str(json).map_err(|error| InputError(error.to_string()))?)
}

/// Reads what [`Plan::to_json`] gave, in this release or an earlier one.
pub fn plan_from_json(json: &str) -> Result<Plan, InputError> {
    let plan: Plan = serde_json::from_str(json)
        .map_err(|error| InputError(format!("its plan is from a newer livescc ({error})")))?;
    Ok(Plan { options: under_own_rules(plan.options)?, ..plan })
}

fn under_own_rules(mut options: Options) -> Result<Options, InputError> {
    let Rules { revision, first_revision, .. } = options.rules;
    if revision > REVISION {
        let message = format!("revision {revision} of the reading rules is from a newer livescc");
        return Err(InputError(message));
    }
    options.rules = Rules { revision, first_revision, ..Rules::default() };
    if revision <= 2 {
        as_in_the_second(&mut options);
    }
    if revision <= 1 {
        as_in_the_first(&mut options);
    }
    options.kinds.iter_mut().for_each(|name| *name = words::kind(name));
    // Users keep the spelling of their ids for as long as a history lasts.
    options.rules.decodes_base64 &= first_revision > 1;
    options.drops_formula_guards &= first_revision > 2;
    Ok(options)
}

fn as_in_the_second(options: &mut Options) {
    let words = Vocabulary {
        has_come: |_, _| true,
        date: |_, _| None,
        unescape: |label| quick_xml::escape::unescape(label).unwrap_or(label.into()).into(),
        ..options.rules.words
    };
    options.rules = Rules {
        words,
        doubts_zeros_in_keys: false,
        jetstream_notices: &[Notice::Error, Notice::Sync],
        reads_typed_ends: false,
        reads_lists: false,
        pajek_label_ends: &["\" "],
        pajek_comment_marks: &["%"],
        reads_two_modes: false,
        reads_graphology: false,
        ..options.rules
    };
    // What was said of a topic's columns, words and times did not reach its export.
    if options.is_export {
        options.topic_columns.clear();
        options.op_word.clear();
        options.time_unit = TimeUnit::Auto;
    }
}

/// Only a record's value was read, and taken as written. No column marked a removal or a direction.
fn as_in_the_first(options: &mut Options) {
    let words = Vocabulary {
        column: |name| words::plain_word(name).filter(|&word| word <= Word::OpMark),
        operation: words::own_operation,
        letter: |_| None,
        is_undirected: |_| false,
        fillers: |[a, b]| if a != b || a == "AA==" { 0 } else { words::fillers([a, b]) },
        time: |text, unit| {
            let unit = if unit == TimeUnit::Auto { TimeUnit::BySize } else { unit };
            time::counted(text.trim_ascii(), unit).or_else(|| time::calendar(text.trim_ascii()))
        },
        ..options.rules.words
    };
    let apply = ApplyRules {
        accounts_for_records: false,
        doubts_jumps_in_time: false,
        forgets_removed_users: false,
    };
    options.rules = Rules {
        words,
        apply,
        reads_keys: false,
        null_ends_follow: false,
        orders_truncates: false,
        jetstream_notices: &[],
        reads_connect_schemas: false,
        reads_typed_ids: false,
        decodes_base64: false,
        reads_edge_attributes: false,
        ..options.rules
    };
    (options.key_column, options.is_export, options.exports_records) = (None, false, false);
    options.times.iter_mut().for_each(|times| times.tolerance = 86_400 * SECOND);
}

/// A guess was not held against the rows, and fewer objects were looked at.
const SECOND_PHASES: Phases = Phases {
    signature: signatures::graph_format,
    shape: |candidate, options, hints| candidate.shape(options, hints),
    objects: |is_plain| if is_plain { 20 } else { 500 },
    review: None,
    ..detect::LATEST
};

/// A file was JSON, Matrix Market, or a table as its header alone made it out to be.
const FIRST_PHASES: Phases = Phases {
    signature: |_| Ok(None),
    lines: |text, hints, _, findings| by_header_alone(&text, hints, findings),
    removals: |_, _| Ok(()),
    times: |_, _, _| Ok(()),
    ..SECOND_PHASES
};

fn phases(options: &Options) -> &'static Phases {
    match options.rules.revision {
        ..=1 => &FIRST_PHASES,
        2 => &SECOND_PHASES,
        _ => &detect::LATEST,
    }
}

fn by_header_alone(
    text: &TextStart<'_>,
    hints: &Hints,
    findings: &mut Findings,
) -> Result<Option<Layout>, InputError> {
    if !text.head.is_all && text.lines.iter().all(|line| line.is_comment) {
        return Ok(None);
    }
    if let Some(layout) = table::matrix_market(text, findings)? {
        return Ok(Some(layout));
    }
    let (lines, options, may_have_header) =
        (&text.lines, &findings.options, hints.header != Some(false));
    let mut tried: Vec<_> = header::splits(lines, hints).collect();
    let known = tried.iter().enumerate().find_map(|(which, (delimiter, rows))| {
        Some((which, header::known_header(rows, *delimiter, options).filter(|_| may_have_header)?))
    });
    let (delimiter, rows) = match known {
        Some((which, _)) => tried.swap_remove(which),
        None => header::best_fit(tried, options),
    };
    let commented = header::commented_header(lines, &rows, delimiter, options);
    let (mut table, first) = match (known, commented.filter(|_| may_have_header)) {
        (Some((_, at)), _) => table::under_known_header(&rows, at, delimiter, options)?,
        (None, Some(header)) => (header::with_header(&header, delimiter, options)?, 0),
        (None, None) => match header::unknown_header(&rows, delimiter, options, hints.header)? {
            (table, first, false) => (table, first),
            (table, at, true) if header::keeps_ends(&rows[at], &table, options) => {
                (Table { names: header::headings(&rows[at], delimiter), ..table }, at + 1)
            }
            (_, at, true) => (header::with_header(&rows[at], delimiter, options)?, at + 1),
        },
    };
    table.mutual = banners::konect(lines, options)?.is_some_and(|konect| konect.is_undirected);
    table.marked = table::marked_by_ids(&rows[first..], &table).unwrap_or(Marked::Comment);
    Ok(Some(table::below(table::last_skipped(lines, &rows, first, &table), table, &text.framer)))
}

/// The plan for a table of columns, under the revision that the options name.
pub fn plan_columns(table: &ColumnSample<'_>, options: &Options) -> Result<Detected, InputError> {
    // The first release took ids as polars spells them.
    let is_first = options.rules.revision <= 1;
    let table = ColumnSample { raw: if is_first { &[] } else { table.raw }, ..*table };
    let mut found = detect::plan_columns(&table, options, phases(options))?;
    if let Layout::Columnar(layout) = &mut found.plan.layout {
        layout.trims_decimals &= !is_first;
    }
    Ok(found)
}

/// The plan for a table whose rows are the records of a change feed, likewise.
pub fn plan_feed(head: &Rows, options: &Options) -> Result<Detected, InputError> {
    detect::plan_feed(head, options, phases(options))
}

/// The plan for a text, likewise. `None` if the head is too short to tell.
pub(crate) fn plan_text(
    head: Head<'_>,
    options: &Options,
    hints: &Hints,
) -> Result<Option<Detected>, InputError> {
    let mut found = plan_begun_text(head, options, hints)?;
    if let Some(Detected { plan, .. }) = &mut found
        && let Layout::Text(_, Some(table)) = &mut plan.layout
    {
        table.skips_zeros &= plan.options.rules.revision > 2;
    }
    Ok(found)
}

/// One that an earlier release began goes on under the latest rules only if they lay it out alike.
fn plan_begun_text(
    head: Head<'_>,
    options: &Options,
    hints: &Hints,
) -> Result<Option<Detected>, InputError> {
    let plan = |options: &Options| detect::plan_text(head, options, hints, phases(options));
    let Some(revision) = hints.begun_under else { return plan(options) };
    let rules = Rules { revision, ..options.rules };
    let Some(mut then) = plan(&under_own_rules(Options { rules, ..options.clone() })?)? else {
        return Ok(None);
    };
    // The first release marked no removals, so a file gains more by the latest rules than it loses.
    let goes_on = if revision == 1 { finds_the_same_pairs } else { Plan::reads_like };
    match plan(options) {
        Ok(Some(now)) if goes_on(&now.plan, &then.plan) => return Ok(Some(now)),
        Ok(None) if head.has_more => return Ok(None),
        _ => {}
    }
    then.warnings.push(
        "an earlier livescc began this file, and it goes on as that one read it, which may be \
         wrong; a new --state directory reads it afresh"
            .into(),
    );
    Ok(Some(then))
}

fn finds_the_same_pairs(one: &Plan, other: &Plan) -> bool {
    let pairs = |plan: &Plan| {
        let Layout::Text(framer, table) = &plan.layout else { return None };
        let ends = |it: &Table| (it.columns[Role::Follower], it.columns[Role::Followee], it.mutual);
        Some((framer.framing, framer.at, table.as_deref().map(ends)))
    };
    pairs(one).is_some() && pairs(one) == pairs(other)
}
