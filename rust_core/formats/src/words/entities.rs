//! The character entities of GML and Pajek: those of XML, and HTML's names for ISO 8859-1.

/// From U+00A0 on.
const LATIN_1: &str = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg \
    macr deg plusmn sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 \
    iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave \
    Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc \
    Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc \
    euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave \
    uacute ucirc uuml yacute thorn yuml";

/// An ampersand that begins no entity stands for itself.
pub fn unescape(text: &str) -> String {
    let mut pieces = text.split('&');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |all, piece| {
        let known = piece.split_once(';').and_then(|(name, rest)| Some(entity(name)? + rest));
        all + &known.unwrap_or_else(|| format!("&{piece}"))
    })
}

fn entity(name: &str) -> Option<String> {
    match ('\u{A0}'..).zip(LATIN_1.split(' ')).find(|it| it.1 == name) {
        Some((letter, _)) => Some(letter.into()),
        None => Some(quick_xml::escape::unescape(&format!("&{name};")).ok()?.into()),
    }
}
