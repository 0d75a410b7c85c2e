//! Unpacks forms and archives, and decodes text.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use memchr::memmem;

use super::Reading;
use crate::error::{Code, Error, Result, bail, ensure, quote};
use crate::ingest::{Dialect, Limits};
use crate::notice::Finding;

pub const ZIP: &[u8] = b"PK\x03\x04";
pub const GZIP: &[u8] = b"\x1F\x8B";
const MAX_LAYERS: usize = 4;
/// The formats that are not read: what they are called, and a mark that they have at an offset.
const FOREIGN: [(&str, usize, &[u8]); 25] = [
    ("a PDF", 0, b"%PDF"),
    ("a Stata file", 0, b"<stata_dta>"),
    ("a Stata file", 0, b"\x72\x02\x01\x00"),
    ("a Stata file", 0, b"\x73\x02\x01\x00"),
    ("a SAS data set", 12, b"\xC2\xEA\x81\x60"),
    ("a SAS transport file", 0, b"HEADER RECORD*******"),
    ("an SPSS file", 0, b"$FL2"),
    ("an R workspace", 0, b"RDX"),
    ("an R data file", 0, b"X\n\0\0"),
    ("a MATLAB file", 0, b"MATLAB "),
    ("an HDF5 file", 0, b"\x89HDF"),
    ("a NumPy array", 0, b"\x93NUMPY"),
    ("a Python pickle", 0, b"\x80\x04\x95"),
    ("a Python pickle", 0, b"\x80\x05\x95"),
    ("an SQLite database", 0, b"SQLite format 3"),
    ("an ORC file", 0, b"ORC\x11"),
    ("an Avro file", 0, b"Obj\x01"),
    ("a Feather file of version 1", 0, b"FEA1"),
    ("a 7z archive", 0, b"7z\xBC\xAF"),
    ("a RAR archive", 0, b"Rar!"),
    ("a tar archive", 257, b"ustar"),
    ("a bzip2 archive", 4, b"1AY&SY"),
    ("an xz archive", 0, b"\xFD7zXZ"),
    ("a zstd archive", 0, b"\x28\xB5\x2F\xFD"),
    ("an image", 0, b"\x89PNG"),
];

pub enum Content<'a> {
    One(Cow<'a, [u8]>),
    /// An archive's files, by name.
    Several(Vec<NamedFile>),
}

type NamedFile = (String, Vec<u8>);

pub fn damaged(what: &str, error: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidData, format!("the {what} cannot be read ({error}); save or send it again"))
}

/// The innermost file. A workbook stays packed.
pub fn unpack<'a>(file: &'a [u8], limits: Limits, reading: &mut Reading) -> Result<Content<'a>> {
    let mut bytes = Cow::Borrowed(file);
    while reading.format.len() < MAX_LAYERS {
        let (layer, inner) = if bytes.starts_with(GZIP) {
            ("gzip", inflate(flate2::read::MultiGzDecoder::new(&bytes[..]), limits)?.into())
        } else if bytes.starts_with(ZIP) {
            let Some(mut files) = unzip(&bytes, limits)? else { return Ok(Content::One(bytes)) };
            if files.len() > 1 {
                reading.format.push("zip");
                return Ok(Content::Several(files));
            }
            ("zip", files.pop().ok_or_else(|| damaged("archive", "it has no file of data"))?.1.into())
        } else if let Some(part) = form_part(&bytes)? {
            ("form", if let Cow::Borrowed(whole) = bytes { whole[part].into() } else { bytes[part].to_vec().into() })
        } else {
            let Some(kind) = foreign(&bytes) else { return Ok(Content::One(bytes)) };
            bail!(
                InvalidData,
                "the file is {kind}, which is not read; save it as CSV, xlsx or Parquet, packed by gzip or zip if at all"
            );
        };
        reading.format.push(layer);
        bytes = inner;
    }
    bail!(InvalidData, "the file is packed {MAX_LAYERS} times over; unpack it")
}

fn foreign(bytes: &[u8]) -> Option<&'static str> {
    let head = bytes[..bytes.len().min(100)].trim_ascii_start().to_ascii_lowercase();
    let is_markup = [&b"<!doctype"[..], b"<html", b"<?xml", b"<table"].iter().any(|mark| head.starts_with(mark));
    let has = |offset: usize, mark: &[u8]| bytes.get(offset..).is_some_and(|rest| rest.starts_with(mark));
    // RDX is a ticker too, and no text has a zero byte.
    let is_binary = bytes[..bytes.len().min(4096)].contains(&0);
    let marked =
        FOREIGN.iter().find(|(_, offset, mark)| has(*offset, mark) && (is_binary || !mark[0].is_ascii_alphabetic()));
    marked.map(|(kind, ..)| *kind).or(is_markup.then_some("a web page or XML"))
}

/// A file's name without its folders and endings. `BRK.B.csv` keeps its class.
pub fn stem(path: &str) -> &str {
    const ENDINGS: [&str; 15] = [
        "csv", "tsv", "txt", "dat", "json", "jsonl", "xlsx", "xlsm", "xls", "ods", "parquet", "feather", "arrow", "gz",
        "zip",
    ];
    let mut name = path.rsplit(['/', '\\']).next().unwrap_or(path);
    while let Some((before, _)) =
        name.rsplit_once('.').filter(|(_, ending)| ENDINGS.contains(&ending.to_lowercase().as_str()))
    {
        name = before;
    }
    name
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

/// An archive's files of data, in its order; `None` for a workbook, once its true size is known to be within the limit.
fn unzip(bytes: &[u8], limits: Limits) -> Result<Option<Vec<NamedFile>>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged("archive", error))?;
    let is_workbook = ["[Content_Types].xml", "content.xml"].iter().any(|name| archive.index_for_name(name).is_some());
    let mut total = 0;
    let mut files = Vec::new();
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(|error| damaged("archive", error))?;
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        let own = stem(&name).to_lowercase();
        let is_aside =
            name.starts_with("__MACOSX") || ["readme", "licen", "."].iter().any(|start| own.starts_with(start));
        let is_data = file.is_file() && !is_aside && !is_workbook;
        let content = inflate(file, limits)?;
        total += content.len();
        limits.check_bytes(total)?;
        files.extend(is_data.then_some((name, content)));
    }
    Ok((!is_workbook).then_some(files))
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
            reading.notices.push(Finding::EncodingGuessed { encoding: guess.name() }.into());
            (guess, 0)
        }
    };
    reading.encoding = Some(encoding.name());
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let text = text.filter(|text| memchr::memchr(0, text.as_bytes()).is_none());
    let unreadable =
        format!("the file is not text in {}; send CSV, JSON, xlsx or Parquet, or name its encoding=", encoding.name());
    let text = text.ok_or(Error::new(Code::InvalidData, unreadable))?;
    dialect.limits.check_bytes(text.len()).map(|()| text)
}
