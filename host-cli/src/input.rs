//! Files that a program is given to read. Text can be made as a Unix editor would have saved it.

use std::fmt::Display;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// What there is to say of a file that is not plain.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Tidied {
    /// What the program should get in its place. There is none if the file may be binary.
    pub bytes: Option<Vec<u8>>,
    pub flaw: &'static str,
}

impl Tidied {
    /// What to say where text is tidied.
    pub fn warning(&self, file: impl Display) -> String {
        let flaw = self.flaw;
        match self.bytes {
            Some(_) => format!(
                "{file} has {flaw}, so the program gets it as plain UTF-8 with LF line ends; save \
                 it so, or set `raw_input = true` to keep its bytes"
            ),
            None => format!(
                "{file} may be text with {flaw}, and the program gets it as it is; if it is text, \
                 save it as UTF-8 with LF line ends"
            ),
        }
    }
}

/// Nothing for plain text, and for what is clearly binary.
pub(crate) fn tidy(bytes: &[u8]) -> Option<Tidied> {
    let as_text = |encoding: &'static Encoding, bytes: &[u8]| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        // Almost any bytes are some Chinese in UTF-16.
        let is_likely = encoding == UTF_8 || text.is_ascii() || text.contains(['\n', ' ']);
        (is_likely && !text.contains(is_binary)).then(|| text.replace("\r\n", "\n").into_bytes())
    };
    let has_crlf = bytes.windows(2).any(|pair| pair == b"\r\n");
    let (bytes, flaw) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => {
            let flaw = if encoding == UTF_8 { "a byte-order mark" } else { "the encoding UTF-16" };
            (as_text(encoding, &bytes[mark..]), flaw)
        }
        None if has_crlf && !bytes.iter().any(|&byte| byte < 0x80 && is_binary(byte.into())) => {
            (as_text(UTF_8, bytes), "CRLF line ends")
        }
        None => {
            let mut texts = [UTF_16LE, UTF_16BE].into_iter().filter_map(|it| as_text(it, bytes));
            texts.find(|text| bytes.contains(&0) && text.contains(&b'\n'))?;
            (None, "the encoding UTF-16")
        }
    };
    Some(Tidied { bytes, flaw })
}

fn is_binary(character: char) -> bool {
    character.is_control() && !"\t\n\r\x0c\x1a\x1b".contains(character)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_tidied_and_binary_is_never_changed() {
        let plain = Some(Some(b"4\n5\n".to_vec()));
        for (bytes, expected) in [
            (&b"4\r\n5\r\n\x1a"[..], plain.clone()),
            (b"\xef\xbb\xbf4\n5\n", plain.clone()),
            (b"\xff\xfe4\0\r\0\n\x005\0\n\0", plain.clone()),
            (b"\xfe\xff\x004\0\n\x005\0\n", plain),
            (b"4\0\n\x005\0\n\0", Some(None)),
            (b"caf\xe9\r\n", Some(None)),
            (b"\xff\xfe\x01\0\r\n", Some(None)),
            (b"\xff\xfe\x34\x56\x78\x56", Some(None)),
            (b"4\n5\r6\n", None),
            (b"\x01\0\0\0\r\n\0\0", None),
            (b"", None),
        ] {
            assert_eq!(tidy(bytes).map(|it| it.bytes), expected, "{}", bytes.escape_ascii());
        }
    }
}
