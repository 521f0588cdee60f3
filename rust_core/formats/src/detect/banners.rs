//! What a file says of itself in the comments above its rows.

use super::header;
use super::sample::Line;
use crate::plan::{Delimiter, Table};
use crate::{InputError, Options};

/// The table and its size line, if the file is one.
pub(crate) fn matrix_market<'a>(
    lines: &'a [Line],
    options: &Options,
) -> Result<Option<(Table, &'a Line)>, InputError> {
    let Some(banner) = lines.first().filter(|line| line.is_comment) else { return Ok(None) };
    let text = banner.text.to_lowercase();
    let words: Vec<_> = text.trim_start_matches(['%', ' ']).split_whitespace().collect();
    if words.first() != Some(&"matrixmarket") {
        return Ok(None);
    }
    if !words.contains(&"coordinate") {
        return Err(banner.refuse("only the coordinate form of Matrix Market lists edges"));
    }
    let Some(size) = lines.iter().find(|line| !line.is_comment) else { return Ok(None) };
    match size.text.split_whitespace().collect::<Vec<_>>()[..] {
        [rows, columns, _] if rows == columns || options.bipartite => {}
        _ => return Err(size.refuse("a follow graph needs the size line of a square matrix; give --bipartite if its rows and columns are different things")),
    }
    let mutual = words.iter().any(|word| word.ends_with("symmetric") || *word == "hermitian");
    let mut table = Table {
        mutual,
        skips_zeros: !words.contains(&"pattern"),
        ..Table::headerless(Delimiter::Blanks, None, options)
    };
    table.place_weights(options);
    if options.reads_weights && (!table.skips_zeros || words.contains(&"complex")) {
        return Err(banner.refuse("its entries are no weights; give --weights count"));
    }
    header::check_headerless(&table, size, options)?;
    Ok(Some((table, size)))
}

/// The first line of a file from KONECT, such as `% asym unweighted`.
#[derive(Clone, Copy)]
pub(crate) struct Konect<'a> {
    pub is_undirected: bool,
    /// What its third column holds.
    pub weights: &'a str,
}

pub(crate) fn konect<'a>(
    lines: &'a [Line],
    options: &Options,
) -> Result<Option<Konect<'a>>, InputError> {
    let Some(line) = lines.first() else { return Ok(None) };
    let mut words = line.text.trim().strip_prefix('%').unwrap_or_default().split_whitespace();
    match words.next() {
        Some("bip") if !options.bipartite => Err(line.refuse(
            "the two columns of a bipartite KONECT graph number different things; \
             give --bipartite, or remove this line to read them as the same users",
        )),
        Some(kind @ ("sym" | "asym" | "bip")) => Ok(Some(Konect {
            is_undirected: kind == "sym",
            weights: words.next().unwrap_or_default(),
        })),
        _ => Ok(None),
    }
}

/// Whether these comments and titles call the graph undirected, as SNAP's do.
pub(crate) fn say_undirected(lines: &[Line], warnings: &mut Vec<String>) -> bool {
    let (mut undirected, mut directed) = (None, false);
    for line in lines {
        let text = line.text.to_lowercase();
        let words: Vec<_> = text
            .split(|next: char| !next.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .collect();
        for (at, &word) in
            words.iter().enumerate().filter(|(_, word)| matches!(**word, "directed" | "undirected"))
        {
            let is_denied =
                words[..at].last().is_some_and(|before| ["not", "non"].contains(before))
                    || words.get(at + 1).is_some_and(|after| ["false", "no"].contains(after));
            match (word == "undirected") != is_denied {
                // SNAP's first words are its verdict, whatever it goes on to say.
                verdict if at == 0 && words.get(1) == Some(&"graph") => return verdict,
                true => undirected = Some(line),
                false => directed = true,
            }
        }
    }
    if let (Some(line), true) = (undirected, directed) {
        warnings.push(line.refuse("the comments say both directed and undirected; it is read as directed, unless --undirected is given").0);
    }
    undirected.is_some() && !directed
}
