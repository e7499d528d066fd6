//! What the name of an entry says, and how it becomes a path that is safe to write.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// Longer ones first, since they end in shorter ones.
const ARCHIVES: &str = ".tar.gz .tar.bz2 .tar.xz .tar.zst .zip .zipx .tar .tgz .tbz .tbz2 .txz .tzst \
    .gz .bz2 .xz .zst .7z .rar";
/// These are zip files too.
const DOCUMENTS: &str = "docx xlsx pptx odt ods odp pages key numbers epub jar";
/// The longest name in a folder, with room to tell two apart.
const NAME_BYTES: usize = 240;
const PATH_BYTES: usize = 3000;
pub(super) const LEVELS: usize = 32;

/// Whether this is a name that an operating system or git leaves behind.
#[doc(hidden)]
pub fn is_litter(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    let known: [&[u8]; 5] = [b"__MACOSX", b".DS_Store", b"Thumbs.db", b"desktop.ini", b".git"];
    known.contains(&name) || name.starts_with(b"._")
}

/// The name of an archive without `.zip`, `.tar.gz` or the like, if it has such an ending.
#[doc(hidden)]
pub fn without_extension(name: &str) -> Option<&str> {
    ARCHIVES.split_whitespace().find_map(|ending| {
        let (stem, rest) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
        rest.eq_ignore_ascii_case(ending).then_some(stem)
    })
}

/// `lab.zip.txt` counts, since that is how an archive gets past a site that takes none.
pub(super) fn is_archive(path: &Path) -> bool {
    let fits = |name: &OsStr| without_extension(&name.to_string_lossy()).is_some();
    let is_disguised = ["txt", "pdf"].iter().any(|it| has_extension(path, it));
    path.file_name().is_some_and(fits) || is_disguised && path.file_stem().is_some_and(fits)
}

pub(super) fn is_document(path: &Path) -> bool {
    DOCUMENTS.split(' ').any(|it| has_extension(path, it))
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|it| it.eq_ignore_ascii_case(extension))
}

/// Many tools write UTF-8 without saying so. Any other code page keeps its ASCII, and its names
/// stay different from each other.
pub(super) fn decode(name: &[u8]) -> String {
    let legacy = || encoding_rs::WINDOWS_1252.decode_without_bom_handling(name).0.into_owned();
    str::from_utf8(name).map_or_else(|_| legacy(), str::to_owned)
}

/// An entry's name as a path that stays inside its folder, whatever the name says.
pub(super) fn relative(name: &str) -> PathBuf {
    name.split(['/', '\\']).filter(|part| !matches!(*part, "" | "." | "..")).map(short).collect()
}

/// Why an entry of this name, which would lie at this path, is not written.
pub(super) fn objection(name: &str, path: &Path) -> Option<String> {
    let has_drive =
        matches!(name.as_bytes(), [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic());
    if has_drive || name.starts_with(['/', '\\']) || name.split(['/', '\\']).any(|it| it == "..") {
        Some(format!("its entry {name:.200} escapes the submission's folder"))
    } else if path.iter().count() > LEVELS || path.as_os_str().len() > PATH_BYTES {
        Some(format!("it is past the limit of {LEVELS} levels of folders"))
    } else {
        None
    }
}

/// Windows counts a name's characters, and Linux its bytes. The two ends say most about a file.
fn short(name: &str) -> String {
    let name = name.replace('\0', "_");
    if name.len() <= NAME_BYTES {
        return name;
    }
    let sum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(name.as_bytes());
    let (head, tail) = (name.floor_char_boundary(110), name.ceil_char_boundary(name.len() - 110));
    format!("{}~{sum:08x}~{}", &name[..head], &name[tail..])
}
