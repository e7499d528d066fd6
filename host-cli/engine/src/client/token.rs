//! Token files. No message here ever quotes a token.

use std::io::{self, Write};
use std::path::Path;

use protocol::limits::TOKEN_BYTES;
use protocol::message::Token;

use crate::error::{Context, Error, Result};
use crate::text;

/// Reads a token file: one line of text, without the white space around it.
pub fn read_token(path: &Path) -> Result<Token> {
    let text = text::decode(&text::read_bytes(path, 64 << 10)?);
    let token = text.trim();
    let fault = if token.is_empty() {
        "is empty".to_owned()
    } else if token.contains('\n') {
        "has more than one line".to_owned()
    } else if token.len() > TOKEN_BYTES {
        format!("holds more than {TOKEN_BYTES} bytes")
    } else {
        return Ok(Token(token.into()));
    };
    Err(Error::Input(format!(
        "the token file {} {fault}; it must hold the token alone, on one line",
        path.display()
    )))
}

/// Reads a token file, which is first given a random token and mode 0600 if it is missing.
pub fn read_or_create_token(path: &Path) -> Result<Token> {
    if !path.exists() {
        create(path).or_input(format_args!("cannot create the token file {}", path.display()))?;
    }
    read_token(path)
}

fn create(path: &Path) -> io::Result<()> {
    let mut secret = [0; 32];
    getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
    let path = std::path::absolute(path)?;
    // A temporary file is private from its first moment, and appears whole or not at all.
    let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    writeln!(draft, "{}", secret.map(|byte| format!("{byte:02x}")).concat())?;
    match draft.persist_noclobber(&path) {
        Err(lost) if lost.error.kind() != io::ErrorKind::AlreadyExists => Err(lost.error),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn read(contents: &[u8]) -> Result<Token> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, contents).unwrap();
        read_token(file.path())
    }

    #[test]
    fn a_token_reads_the_same_however_it_was_saved() {
        let utf16: Vec<u8> =
            "\u{feff}s3cret\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for contents in [&b"s3cret"[..], b"\xef\xbb\xbfs3cret\r\n", b"\n s3cret \n\n", &utf16] {
            assert_eq!(read(contents).unwrap().0, b"s3cret");
        }
    }

    #[test]
    fn a_bad_token_file_is_refused_without_being_quoted() {
        for (contents, fault) in [
            (" \n".to_owned(), "is empty"),
            ("s3cret\nmore".to_owned(), "more than one line"),
            ("s3cret".repeat(50), "more than 256 bytes"),
        ] {
            let message = read(contents.as_bytes()).unwrap_err().to_string();
            assert!(message.contains(fault) && !message.contains("s3cret"), "{message}");
        }
    }
}
