//! Unpacks forms and archives, and decodes text.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memmem;

use super::Reading;
use crate::error::{Code, Error, Result, bail, ensure, list, quote};
use crate::ingest::{Dialect, Limits};

pub const ZIP: &[u8] = b"PK\x03\x04";
pub const GZIP: &[u8] = b"\x1F\x8B";
const MAX_LAYERS: usize = 4;

pub fn damaged(what: &str, error: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidData, format!("the {what} cannot be read ({error}); save or send it again"))
}

/// The innermost file. A workbook stays packed.
pub fn unpack<'a>(file: &'a [u8], limits: Limits, reading: &mut Reading) -> Result<Cow<'a, [u8]>> {
    let mut bytes = Cow::Borrowed(file);
    while reading.format.len() < MAX_LAYERS {
        let (layer, inner) = if bytes.starts_with(GZIP) {
            ("gzip", inflate(flate2::read::MultiGzDecoder::new(&bytes[..]), limits)?.into())
        } else if bytes.starts_with(ZIP) {
            let Some(inner) = unzip(&bytes, limits)? else { return Ok(bytes) };
            ("zip", inner.into())
        } else if let Some(part) = form_part(&bytes)? {
            ("form", if let Cow::Borrowed(whole) = bytes { whole[part].into() } else { bytes[part].to_vec().into() })
        } else {
            let foreign = [
                (&b"\xD0\xCF\x11\xE0"[..], "an old or encrypted Excel file"),
                (b"PAR1", "Parquet"),
                (b"%PDF", "a PDF"),
            ];
            let Some((_, kind)) = foreign.iter().find(|(mark, _)| bytes.starts_with(mark)) else { return Ok(bytes) };
            bail!(InvalidData, "the file is {kind}; save it as CSV or xlsx");
        };
        reading.format.push(layer);
        bytes = inner;
    }
    bail!(InvalidData, "the file is packed {MAX_LAYERS} times over; unpack it")
}

/// Whether a file that begins so is delimited text in which a line feed is one byte.
pub fn is_plain_text(head: &[u8]) -> bool {
    let marks = [ZIP, GZIP, b"--", b"{", b"["];
    !head.contains(&0) && !marks.iter().any(|mark| head.trim_ascii_start().starts_with(mark))
}

fn inflate(packed: impl Read, limits: Limits) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut packed = packed.take(limits.bytes() as u64);
    packed.read_to_end(&mut bytes).map_err(|error| damaged("archive", error))?;
    let more = packed.into_inner().read(&mut [0]).map_err(|error| damaged("archive", error))?;
    limits.check_bytes(bytes.len() + more).map(|()| bytes)
}

/// An archive's one file; `None` for a workbook, once its true size is known to be within the limit.
fn unzip(bytes: &[u8], limits: Limits) -> Result<Option<Vec<u8>>> {
    let broken = |error: &dyn std::fmt::Display| damaged("archive", error);
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| broken(&error))?;
    let (workbook, mut total, mut files) = (archive.index_for_name("[Content_Types].xml").is_some(), 0, Vec::new());
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(|error| broken(&error))?;
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        files.extend((file.is_file() && !name.starts_with("__MACOSX")).then_some((index, name)));
        let mut file = file.take(limits.bytes() as u64 + 1);
        total += std::io::copy(&mut file, &mut std::io::sink()).map_err(|error| broken(&error))? as usize;
        limits.check_bytes(total)?;
    }
    match files[..] {
        _ if workbook => Ok(None),
        [(index, _)] => inflate(archive.by_index(index).map_err(|error| broken(&error))?, limits).map(Some),
        _ => bail!(
            InvalidData,
            "the archive holds {}; send one CSV or xlsx file at a time",
            list(files.iter().map(|f| quote(&f.1)))
        ),
    }
}

/// Where the file of a `curl -F` body lies.
fn form_part(bytes: &[u8]) -> Result<Option<std::ops::Range<usize>>> {
    let head = &bytes[..bytes.len().min(2000)];
    let (Some(line), Some(headers)) = (memmem::find(head, b"\r\n"), memmem::find(head, b"\r\n\r\n")) else {
        return Ok(None);
    };
    if !bytes.starts_with(b"--")
        || memmem::find(&head[..headers].to_ascii_lowercase(), b"content-disposition").is_none()
    {
        return Ok(None);
    }
    let (start, boundary) = (headers + 4, [b"\r\n", &bytes[..line]].concat());
    let end = start + memmem::find(&bytes[start..], &boundary).ok_or_else(|| damaged("form", "it is cut off"))?;
    let alone = bytes[end + boundary.len()..].starts_with(b"--");
    ensure!(
        alone,
        InvalidData,
        "the form has several parts; send one file, and put options such as values= in the URL"
    );
    Ok(Some(start..end))
}

pub fn decode<'a>(bytes: &'a [u8], dialect: &Dialect, reading: &mut Reading) -> Result<Cow<'a, str>> {
    let head = &bytes[..bytes.len().min(400)];
    let wide = |side: usize| 3 * head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count() > head.len();
    let (encoding, mark) = match (Encoding::for_bom(bytes), &dialect.encoding) {
        (Some(marked), _) => marked,
        (_, Some(label)) => match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) => (encoding, 0),
            None => bail!(InvalidData, "encoding {} is unknown; give one such as windows-1252", quote(label)),
        },
        _ if wide(1) => (UTF_16LE, 0),
        _ if wide(0) => (UTF_16BE, 0),
        _ if Encoding::utf8_valid_up_to(bytes) == bytes.len() => (UTF_8, 0),
        _ => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            let first = Encoding::ascii_valid_up_to(bytes).saturating_sub(100);
            detector.feed(&bytes[first..bytes.len().min(first + (1 << 16))], false);
            let guess = detector.guess(None, Utf8Detection::Deny);
            let name = guess.name();
            reading
                .warnings
                .push(format!("the text is not Unicode, and was read as {name}; if names look wrong, send encoding="));
            (guess, 0)
        }
    };
    reading.encoding = Some(encoding.name());
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text = text.filter(|text| memchr::memchr(0, text.as_bytes()).is_none());
    let unreadable =
        format!("the file is not text in {}; send CSV, JSON or xlsx, or name its encoding=", encoding.name());
    let text = text.ok_or(Error::new(Code::InvalidData, unreadable))?;
    dialect.limits.check_bytes(text.len()).map(|()| text)
}
