//! Plans a table whose values need no parsing: a Parquet or Arrow file, or a frame.

use std::borrow::Cow;

use super::phases::Phases;
use super::roles::Roles;
use super::sample::{Detected, Findings, Sample};
use super::{Hints, idle, names, times};
use crate::columnar::Rows;
use crate::plan::{Columnar, Layout, Role};
use crate::{InputError, Options, Plan, TimeUnit};

/// A table's columns, and its first rows as text. With no rows, the names alone decide.
pub struct ColumnSample<'a> {
    pub names: &'a [String],
    pub rows: &'a [Vec<Cow<'a, str>>],
    /// It has no more rows.
    pub is_whole: bool,
    /// The columns of dates and times, which will come as microseconds.
    pub instants: &'a [usize],
    /// The columns of bytes that are no text.
    pub raw: &'a [usize],
}

/// Its rows name their own fields, so only the unit of their times is left to find.
pub(crate) fn plan_feed(
    head: &Rows,
    options: &Options,
    phases: &Phases,
) -> Result<Detected, InputError> {
    let mut findings = Findings::new(options.clone());
    if options.timed_by().is_some() && options.time_unit == TimeUnit::Auto {
        let decode = |plan: Plan| head.decode(0..head.len, 1, &plan.options, 0);
        (phases.times)(&times::as_written(options, decode), "", &mut findings)?;
    }
    findings.warnings.extend(idle::unused(&Layout::Records, None, options, &Hints::default()));
    Ok(findings.into_plan(Layout::Records))
}

pub(crate) fn plan(
    table: &ColumnSample<'_>,
    options: &Options,
    phases: &Phases,
) -> Result<Detected, InputError> {
    let (names, mut findings) = (table.names, Findings::new(options.clone()));
    names::adopt_topic_columns(names, &mut findings.options);
    let mut columns = names::resolve_table(names, &findings.options).map_err(InputError)?;
    names::check(&columns, names, &findings.options).map_err(InputError)?;
    let rows = table.rows.iter().map(Vec::as_slice).collect();
    let sample = Sample { rows, is_whole: table.is_whole };
    if !sample.rows.is_empty() {
        let mut roles =
            Roles { sample: &sample, names, columns: &mut columns, findings: &mut findings };
        phases.settle_roles(&mut roles, None).map_err(InputError)?;
        roles.settle_weights().map_err(InputError)?;
        let clauses = roles.describe();
        findings.understood.splice(..0, clauses);
    }
    let more = names::settle_kinds(&columns, names, &mut findings).map_err(InputError)?;
    let options = &mut findings.options;
    options.more_followee_columns = more.iter().map(|&at| names[at].clone()).collect();
    match columns[Role::Time] {
        Some(at) if table.instants.contains(&at) => options.time_unit = TimeUnit::Us,
        Some(at) if options.timed_by().is_some() && options.time_unit == TimeUnit::Auto => {
            // Read as microseconds, a number comes out as it was written.
            let written = |cell| (options.rules.words.time)(cell, TimeUnit::Us);
            let numbers: Vec<_> = sample.values(at).filter_map(written).collect();
            (phases.times)(&numbers, &names[at], &mut findings)?;
        }
        _ => {}
    }
    findings.options.key_column = columns[Role::Key].map(|at| names[at].clone());
    let ids = columns.iter().filter(|(role, _)| role.is_id()).map(|(_, at)| at);
    let has_raw_ids = ids.chain(&more).any(|at| table.raw.contains(at));
    if has_raw_ids {
        findings.understood.push("binary ids are spelled as UUIDs, or else in hexadecimal".into());
    }
    let names = columns.iter().map(|(role, &at)| (role, names[at].clone())).collect();
    let layout = Columnar { names, has_raw_ids, trims_decimals: true };
    let layout = Layout::Columnar(layout.into());
    findings.warnings.extend(idle::unused(&layout, None, &findings.options, &Hints::default()));
    Ok(findings.into_plan(layout))
}
