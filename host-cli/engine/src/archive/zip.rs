//! Zip files. The directory is read one record at a time, and an entry only if it is wanted.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};

use rawzip::extra_fields::ExtraFieldId;
use rawzip::{ErrorKind, FileReader, RECOMMENDED_BUFFER_SIZE, ZipArchive, ZipFileHeaderRecord};

use super::compression::{Compression, MEMORY_KIB};
use super::entry::{Entry, Fault, Kind, Sink};
use super::names;

pub(super) fn read(file: File, sink: &mut dyn Sink) -> Result<(), Fault> {
    // A record has three fields of up to 64 KiB.
    let mut buffer = vec![0; 4 * RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_file(file, &mut buffer)?;
    let mut records = archive.entries(&mut buffer);
    while let Some(record) = records.next_entry()? {
        let name = name_of(&record);
        let kind = match () {
            () if name.ends_with(['/', '\\']) => Kind::Folder,
            () if record.mode().is_symlink() => Kind::Link,
            () => Kind::File,
        };
        let entry = Entry { name, kind, size: record.uncompressed_size_hint() };
        match sink.wants(&entry).then(|| content(&archive, &record)) {
            None => sink.take(&entry, &mut io::empty()),
            Some(Ok(mut content)) => sink.take(&entry, &mut content),
            Some(Err(mut fault)) => sink.take(&entry, &mut fault),
        }?;
    }
    Ok(())
}

/// Tools that write a legacy code page may add the name in UTF-8, after a version and a checksum.
fn name_of(record: &ZipFileHeaderRecord) -> String {
    let mut fields = record.extra_fields();
    let unicode = fields.find(|(id, _)| *id == ExtraFieldId::INFO_ZIP_UNICODE_PATH);
    let unicode = unicode.and_then(|(_, field)| field.get(5..)).filter(|name| !name.is_empty());
    names::decode(unicode.unwrap_or(record.file_path().as_bytes()))
}

fn content<'a>(
    archive: &'a ZipArchive<FileReader>,
    record: &ZipFileHeaderRecord,
) -> Result<impl Read + use<'a>, Fault> {
    if record.flags().is_encrypted() {
        return Err(Fault::locked());
    }
    let entry = archive.get_entry(record.wayfinder())?;
    let (method, size) = (record.compression_method().as_u16(), record.uncompressed_size_hint());
    Ok(entry.verifying_reader(decoder(method, size, BufReader::new(entry.reader()))?))
}

/// The numbers are those of PKWARE's APPNOTE, 4.4.5.
fn decoder<'a>(
    method: u16,
    size: u64,
    mut packed: impl BufRead + 'a,
) -> Result<Box<dyn Read + 'a>, Fault> {
    Ok(match method {
        _ if size == 0 => Box::new(io::empty()),
        0 => Box::new(packed),
        8 => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
        9 => Box::new(deflate64::Deflate64Decoder::with_buffer(packed)),
        12 => Compression::Bzip2.decoder(packed)?,
        14 => {
            let [_, _, _, _, properties, window @ ..] = header::<9>(&mut packed)?;
            let window = u32::from_le_bytes(window).min(MEMORY_KIB << 10);
            Box::new(lzma_rust2::LzmaReader::new_with_props(
                packed, size, properties, window, None,
            )?)
        }
        20 | 93 => Compression::Zstd.decoder(packed)?,
        95 => Compression::Xz.decoder(packed)?,
        98 => {
            let bits = u16::from_le_bytes(header(&mut packed)?);
            let (order, mebibytes) = (u32::from(bits & 0xf) + 1, u32::from(bits >> 4 & 0xff) + 1);
            // A model that never fills up decodes alike in any room, and clearing room takes time.
            let room = size.saturating_mul(1024).clamp(1 << 20, u64::from(mebibytes) << 20) as u32;
            let model = ppmd_rust::Ppmd8Decoder::new(packed, order, room, (bits >> 12).into());
            Box::new(model.map_err(Fault::damaged)?.take(size))
        }
        _ => {
            let why = format!("it is packed by zip method {method}; pack it by another");
            return Err(Fault::Unreadable(why));
        }
    })
}

fn header<const N: usize>(packed: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    packed.read_exact(&mut bytes).map(|()| bytes)
}

impl From<rawzip::Error> for Fault {
    fn from(error: rawzip::Error) -> Fault {
        let why = error.to_string();
        match error.into_kind() {
            ErrorKind::IO(error) => error.into(),
            _ => Fault::damaged(why),
        }
    }
}
