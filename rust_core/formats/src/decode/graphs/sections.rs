//! Pajek, DIMACS and GDF, in which a line says what the lines after it are.

use super::listing::{Listing, Reading, count, each_line, entry, is_nonzero, values};
use crate::plan::Delimiter;
use crate::words::is_false;

const TOO_FEW: &str = "an edge needs two ends";

#[derive(Clone, Copy)]
enum Section {
    Vertices,
    /// This and the next say whether their edges hold both ways.
    Pairs(bool),
    Lists(bool),
    /// The number of the last row.
    Matrix(usize),
    Other,
}

pub(super) fn pajek(text: &str, listing: &mut Listing) -> Reading {
    let (mut section, mut has_vertices, mut is_over) = (Section::Other, false, false);
    // In a two-mode network, a matrix's rows are so many first vertices, and its columns the rest.
    let mut first_mode = 0;
    each_line(text, |line| {
        let mut words = line.split_whitespace();
        let marks = listing.rules.pajek_comment_marks;
        let Some(first) = words.next().filter(|it| !marks.iter().any(|mark| it.starts_with(mark)))
        else {
            return Ok(());
        };
        if let Some(name) = first.strip_prefix('*') {
            section = match name.to_lowercase().split(':').next().unwrap_or_default() {
                "network" if has_vertices => {
                    return Err("a second network begins; save each in a file of its own".into());
                }
                "network" | "description" | "title" => Section::Other,
                // A project file goes on with values for the vertices.
                "partition" | "vector" | "permutation" | "cluster" | "hierarchy" => {
                    is_over = true;
                    Section::Other
                }
                _ if is_over => Section::Other,
                "vertices" => {
                    has_vertices = true;
                    listing.numbered_nodes(count(words.next().unwrap_or_default())?)?;
                    first_mode = words
                        .next()
                        .and_then(|it| count(it).ok())
                        .filter(|_| listing.rules.reads_two_modes)
                        .unwrap_or(0);
                    Section::Vertices
                }
                "arcs" => Section::Pairs(false),
                "edges" => Section::Pairs(true),
                "arcslist" => Section::Lists(false),
                "edgeslist" => Section::Lists(true),
                "matrix" if words.next().is_none_or(|next| next.starts_with([':', '"'])) => {
                    Section::Matrix(0)
                }
                _ => return Err("this section is unknown".into()),
            };
            return Ok(());
        }
        match &mut section {
            Section::Vertices => {
                let rest = line.trim_start()[first.len()..].trim_start();
                let label = match rest.strip_prefix('"') {
                    Some(quoted) => {
                        let ends = listing.rules.pajek_label_ends.iter();
                        let end = ends.filter_map(|end| quoted.find(end)).min();
                        end.map_or(quoted.trim_end_matches(['"', ' ']), |end| &quoted[..end])
                    }
                    None => words.next().unwrap_or_default(),
                };
                listing.escaped_label(first, label)
            }
            Section::Pairs(is_mutual) => {
                // The number of its relation may come first, as in `2: 1 5`.
                let is_relation = first.ends_with(':') && !listing.has(first);
                let first = if is_relation { words.next().ok_or(TOO_FEW)? } else { first };
                listing.declared_edge(first, words.next().ok_or(TOO_FEW)?, *is_mutual)?;
                // What is drawn, such as `c Blue`, may follow at once.
                listing.weigh(words.next().filter(|it| !it.starts_with(char::is_alphabetic)))
            }
            Section::Lists(is_mutual) => {
                words.try_for_each(|to| listing.declared_edge(first, to, *is_mutual))
            }
            Section::Matrix(row) => {
                *row += 1;
                (first_mode + 1..).zip(line.split_whitespace()).try_for_each(
                    |(column, cell): (usize, _)| {
                        if is_nonzero(cell)? {
                            listing.declared_edge(&row.to_string(), &column.to_string(), false)?;
                            listing.weigh(entry(cell, listing).as_deref())?;
                        }
                        Ok(())
                    },
                )
            }
            Section::Other => Ok(()),
        }
    })
}

pub(super) fn dimacs(text: &str, listing: &mut Listing) -> Reading {
    let (mut declared, mut listed) = (0, 0);
    each_line(text, |line| {
        let mut words = line.split_whitespace();
        let (from, is_mutual) = match words.next() {
            None | Some("c" | "n" | "v") => return Ok(()),
            Some("p") => {
                let mut counts = words.skip(1).map(count);
                listing.numbered_nodes(counts.next().ok_or("the counts are missing")??)?;
                declared = counts.next().ok_or("the count of edges is missing")??;
                return Ok(());
            }
            Some("a") => (words.next(), false),
            Some("e") => (words.next(), true),
            // The PACE challenge leaves the letter out.
            from => (from, true),
        };
        listed += 1;
        listing.declared_edge(from.ok_or(TOO_FEW)?, words.next().ok_or(TOO_FEW)?, is_mutual)?;
        listing.weigh(words.next())
    })?;
    // Some files count each undirected edge twice.
    if listed < declared && 2 * listed != declared {
        return Err(format!("the file is cut off: it declares {declared} edges, and has {listed}"));
    }
    Ok(())
}

pub(super) fn gdf(text: &str, listing: &mut Listing) -> Reading {
    let (mut lists_edges, mut directed_at, mut weight_at) = (false, None, None);
    each_line(text, |line| {
        let heading = line.get(..8).unwrap_or_default().to_lowercase();
        if heading == "nodedef>" || heading == "edgedef>" {
            lists_edges = heading == "edgedef>";
            directed_at = line
                .split(',')
                .position(|column| column.trim().to_lowercase().starts_with("directed"));
            let mut names = line.split(',').map(|it| it.split_whitespace().next());
            weight_at = names.position(|name| name.is_some_and(|it| listing.is_weight(it)));
            return Ok(());
        }
        match &gdf_values(line)?[..] {
            [] => Ok(()),
            [id, ..] if !lists_edges => listing.node(id).map(drop),
            all @ [from, to, ..] => {
                let directed = directed_at.and_then(|at| all.get(at));
                listing.edge(from, to, directed.is_some_and(|directed| is_false(directed)))?;
                listing.weigh(weight_at.and_then(|at| Some(&**all.get(at)?)))
            }
            [_] => Err(TOO_FEW.into()),
        }
    })
}

/// A value may be in single quotes as well as in double ones.
fn gdf_values(line: &str) -> Reading<Vec<String>> {
    let mut joined: Vec<String> = Vec::new();
    for part in values(line, Delimiter::Byte(b','))? {
        match joined.last_mut().filter(|last| last.starts_with('\'') && !last[1..].ends_with('\''))
        {
            Some(open) => *open += &format!(",{part}"),
            None => joined.push(part.into_owned()),
        }
    }
    let unquoted = |value: &String| {
        value
            .strip_prefix('\'')
            .and_then(|rest| rest.strip_suffix('\''))
            .unwrap_or(value)
            .to_owned()
    };
    Ok(joined.iter().map(unquoted).collect())
}
