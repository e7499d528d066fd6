//! Users' text on its way in and out: decoding files, showing text safely, and writing files whole.

use std::borrow::Cow;
use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Context, Error, Result};

/// Decodes a text file as editors save it, and ends every line with `\n`.
///
/// A byte-order mark decides the encoding. Without one, the file is UTF-16 if its zero bytes say
/// so, else UTF-8 if it can be, else Windows-1252, which keeps the ASCII of any legacy code page.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess_encoding(bytes), 0));
    let (text, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // Tools that join or convert files leave a second mark, and DOS editors a closing Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // In UTF-16, every ASCII character has a zero in the same half.
    let zeros = |half| bytes.iter().skip(half).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) * 16 > bytes.len() && even.min(odd) * 4 < even.max(odd) {
        if odd > even { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        encoding_rs::UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Reads a file that the user named, and refuses one of more than `limit` bytes.
pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes))
        .or_input(format_args!("cannot read {}", path.display()))?;
    if bytes.len() > limit {
        let path = path.display();
        return Err(Error::Input(format!("{path} is too large: the limit is {limit} bytes")));
    }
    Ok(bytes)
}

/// Reads and [`decode`]s a text file that the user named, of at most 16 MiB.
pub fn read(path: &Path) -> Result<String> {
    read_bytes(path, 16 << 20).map(|bytes| decode(&bytes))
}

/// Makes text safe for a terminal. Line feeds and tabs stay, and every other character that could
/// move the cursor, change colours or reorder text is spelled out, as `\x1b` or `\u{202e}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape(text, |character| is_control(character) && !matches!(character, '\n' | '\t'))
}

/// Like [`printable`], for a name or a table cell: line feeds and tabs are spelled out too.
pub fn printable_line(text: &str) -> Cow<'_, str> {
    escape(text, is_control)
}

fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape(text: &str, is_unsafe: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&is_unsafe) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            _ if !is_unsafe(character) => safe.push(character),
            '\n' | '\r' | '\t' | '\u{80}'.. => safe.extend(character.escape_default()),
            _ => safe.push_str(&format!("\\x{:02x}", u32::from(character))),
        }
    }
    Cow::Owned(safe)
}

/// Lays out rows under a header, in columns.
#[doc(hidden)]
pub fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows = rows.into_iter().map(|row| row.map(|cell| printable_line(&cell).into_owned()));
    let rows: Vec<_> = std::iter::once(header.map(str::to_owned)).chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

/// Writes a word so that a shell reads it back, and a terminal can show it.
#[doc(hidden)]
pub fn shell_word(word: &[u8]) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "_-+=.,/:@%".contains(c);
    match str::from_utf8(word) {
        Ok(text) if !text.is_empty() && text.chars().all(is_plain) => text.to_owned(),
        Ok(text)
            if printable_line(text) == text
                && let Ok(quoted) = shlex::try_quote(text) =>
        {
            quoted.into_owned()
        }
        _ => format!("$'{}'", word.escape_ascii()),
    }
}

/// Writes a file so that a reader, or a crash, sees the old contents or the new and never a part.
pub fn write_atomically(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_atomically_with(path, |file| file.write_all(contents.as_ref()))
}

/// Like [`write_atomically`], for contents that `write` produces piece by piece.
pub fn write_atomically_with(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    replace(path, write).or_input(format_args!("cannot write {}", path.display()))
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let fill = |file: &File| {
        let mut buffered = BufWriter::new(file);
        write(&mut buffered)?;
        buffered.flush()
    };
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A device or a pipe, such as /dev/null, must be written to and not replaced.
        return fill(&File::create(path)?);
    }
    let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let permissions = old.map_or(Permissions::from_mode(0o666), |old| old.permissions());
    let folder = path.parent().unwrap_or(&path);
    fs::metadata(folder)?;
    let draft = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
    fill(draft.as_file())?;
    draft.persist(&path)?;
    Ok(())
}

/// A name as a line that lives for ever. Each is kept once, and only so many are.
#[doc(hidden)]
pub fn intern(name: &str) -> &'static str {
    use std::sync::{Mutex, PoisonError};
    const MOST_NAMES: usize = 1 << 14;
    static NAMES: Mutex<std::collections::BTreeSet<&str>> =
        Mutex::new(std::collections::BTreeSet::new());
    let name = format!("{:.64}", printable_line(name));
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    if !names.contains(&*name) && names.len() < MOST_NAMES {
        names.insert(name.clone().leak());
    }
    names.get(&*name).copied().unwrap_or("other")
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "int main() {\n  // سلام\n}\n";

    #[test]
    fn every_unicode_form_decodes_alike() {
        let windows = SAMPLE.replace('\n', "\r\n");
        for text in [SAMPLE.to_owned(), format!("\u{feff}{windows}"), SAMPLE.replace('\n', "\r")] {
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.as_bytes(), &little, &big] {
                assert_eq!(decode(bytes), SAMPLE);
            }
        }
    }

    #[test]
    fn a_legacy_code_page_keeps_its_ascii() {
        assert_eq!(decode(b"caf\xe9 = 1;\r\n\x1a"), "café = 1;\n");
    }

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(printable("a\x1b[2J\r\u{9b}\u{202e}\té\n"), "a\\x1b[2J\\r\\u{9b}\\u{202e}\té\n");
        assert_eq!(printable_line("a\tb\n"), "a\\tb\\n");
    }

    #[test]
    fn a_shell_reads_every_word_back() {
        for word in [&b""[..], b"a b", b"it's $(x) `y` \\", "علی".as_bytes(), b"\x1b[2J\n'\xff"]
        {
            let script = format!("printf %s {}", shell_word(word));
            assert_eq!(printable_line(&script), script);
            assert_eq!(
                std::process::Command::new("bash").args(["-c", &script]).output().unwrap().stdout,
                word
            );
        }
    }

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report");
        write_atomically(&path, "old").unwrap();
        let failed = write_atomically_with(&path, |file| {
            file.write_all(b"new")?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(failed.is_err());
        assert_eq!(read(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn writing_through_a_link_keeps_the_link() {
        let folder = tempfile::tempdir().unwrap();
        let (file, link) = (folder.path().join("file"), folder.path().join("link"));
        fs::write(&file, "old").unwrap();
        std::os::unix::fs::symlink(&file, &link).unwrap();
        write_atomically(&link, "new").unwrap();
        assert_eq!(read(&file).unwrap(), "new");
    }

    #[test]
    fn an_endless_file_is_refused() {
        let error = read_bytes(Path::new("/dev/zero"), 10).unwrap_err();
        assert_eq!(error.to_string(), "/dev/zero is too large: the limit is 10 bytes");
    }
}
