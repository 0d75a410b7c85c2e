//! Unpacks forms and archives, and decodes text.

use std::borrow::Cow;
use std::io::{Cursor, Read};
use std::ops::Range;

use encoding_rs::Encoding;
use memchr::memmem;

use crate::error::{Code, Error, Result, bail, ensure, quote};
use crate::ingest::Limits;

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
    Several(Vec<Member>),
}

/// A file of an archive.
pub struct Member {
    pub path: String,
    /// The path's bytes, in whatever encoding.
    pub raw_path: Vec<u8>,
    pub bytes: Vec<u8>,
}

pub fn damaged(what: &str, error: impl std::fmt::Display) -> Error {
    Error::new(Code::InvalidData, format!("the {what} cannot be read ({error}); save or send it again"))
}

/// The innermost file, and the layers around it. A workbook stays packed.
pub fn unpack<'a>(file: &'a [u8], limits: Limits, layers: &mut Vec<&'static str>) -> Result<Content<'a>> {
    let mut bytes = Cow::Borrowed(file);
    while layers.len() < MAX_LAYERS {
        let (layer, inner) = if bytes.starts_with(GZIP) {
            ("gzip", inflate(flate2::read::MultiGzDecoder::new(&bytes[..]), limits)?.into())
        } else if bytes.starts_with(ZIP) {
            let Some(mut files) = unzip(&bytes, limits)? else { return Ok(Content::One(bytes)) };
            if files.len() > 1 {
                layers.push("zip");
                return Ok(Content::Several(files));
            }
            ("zip", files.pop().ok_or_else(|| damaged("archive", "it has no file of data"))?.bytes.into())
        } else if let Some(part) = form_parts(&bytes)?.file {
            ("form", if let Cow::Borrowed(whole) = bytes { whole[part].into() } else { bytes[part].to_vec().into() })
        } else {
            let Some(kind) = foreign(&bytes) else { return Ok(Content::One(bytes)) };
            bail!(
                InvalidData,
                "the file is {kind}, which is not read; save it as CSV, xlsx or Parquet, packed by gzip or zip if at all"
            );
        };
        layers.push(layer);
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
    let is_page = is_markup && !super::workbook::is_xml(bytes);
    marked.map(|(kind, ..)| *kind).or(is_page.then_some("a web page or XML"))
}

/// A file's name without its folders and endings. `BRK.B.csv` keeps its class.
pub fn stem(path: &str) -> &str {
    const ENDINGS: [&str; 18] = [
        "xml", "pq", "ipc", "csv", "tsv", "txt", "dat", "json", "jsonl", "xlsx", "xlsm", "xls", "ods", "parquet",
        "feather", "arrow", "gz", "zip",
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
fn unzip(bytes: &[u8], limits: Limits) -> Result<Option<Vec<Member>>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged("archive", error))?;
    let is_workbook = ["[Content_Types].xml", "content.xml"].iter().any(|name| archive.index_for_name(name).is_some());
    let mut total = 0;
    let mut files = Vec::new();
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(|error| damaged("archive", error))?;
        let raw_path = file.name_raw().to_vec();
        let path = String::from_utf8(raw_path.clone())
            .unwrap_or_else(|_| raw_path.escape_ascii().to_string().replace('\\', "%"));
        let is_data = file.is_file() && !is_aside(&path) && !is_workbook;
        let content = inflate(file, limits)?;
        total += content.len();
        limits.check_bytes(total)?;
        files.extend(is_data.then_some(Member { path, raw_path, bytes: content }));
    }
    Ok((!is_workbook).then_some(files))
}

/// What programs leave beside data, such as `.DS_Store`, `_SUCCESS` and checksums. `.SPX.csv` is an index.
fn is_aside(path: &str) -> bool {
    let name = path.rsplit(['/', '\\']).next().unwrap_or(path).to_lowercase();
    let is_hidden =
        name.starts_with(['.', '_']) && (stem(&name) == name || name.starts_with("._") || name.starts_with(".~"));
    path.starts_with("__MACOSX") || is_hidden || name.starts_with("readme") || name.starts_with("licen")
}

/// Where the parts of a `curl -F` body lie.
#[derive(Default)]
pub struct Form {
    file: Option<Range<usize>>,
    pub reading: Option<Range<usize>>,
}

pub fn form_parts(bytes: &[u8]) -> Result<Form> {
    let mut form = Form::default();
    let line = memmem::find(&bytes[..bytes.len().min(2000)], b"\r\n").filter(|_| bytes.starts_with(b"--"));
    let Some(mut at) = line else { return Ok(form) };
    let boundary = [b"\r\n", &bytes[..at]].concat();
    while !bytes[at..].starts_with(b"--") {
        let head = &bytes[at..bytes.len().min(at + 2000)];
        let headers = String::from_utf8_lossy(&head[..memmem::find(head, b"\r\n\r\n").unwrap_or(0)]).to_lowercase();
        let Some(length) = memmem::find(head, b"\r\n\r\n").filter(|_| headers.contains("content-disposition")) else {
            return if at + 2 == boundary.len() { Ok(form) } else { Err(damaged("form", "it is cut off")) };
        };
        let start = at + length + 4;
        let end = start + memmem::find(&bytes[start..], &boundary).ok_or_else(|| damaged("form", "it is cut off"))?;
        let part = if headers.contains(" name=\"reading\"") { &mut form.reading } else { &mut form.file };
        ensure!(
            part.replace(start..end).is_none(),
            InvalidData,
            "the form has several parts; send one file, and put options such as values= in the URL"
        );
        at = end + boundary.len();
    }
    Ok(form)
}

pub fn encoding_named(label: &str) -> Result<&'static Encoding> {
    let Some(encoding) = Encoding::for_label_no_replacement(label.as_bytes()) else {
        bail!(InvalidData, "encoding {} is unknown; give one such as windows-1252", quote(label))
    };
    Ok(encoding)
}

/// A byte-order mark wins over `encoding`.
pub fn decode<'a>(bytes: &'a [u8], encoding: &'static Encoding, limits: Limits) -> Result<Cow<'a, str>> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((encoding, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    let Some(text) = text.filter(|text| memchr::memchr(0, text.as_bytes()).is_none()) else {
        let name = encoding.name();
        bail!(InvalidData, "the file is not text in {name}; send CSV, JSON, xlsx or Parquet, or name its encoding=")
    };
    limits.check_bytes(text.len()).map(|()| text)
}

impl Member {
    /// Its bytes, unpacked. `total` counts those of all the members.
    pub fn open(&self, limits: Limits, layers: &mut Vec<&'static str>, total: &mut usize) -> Result<Cow<'_, [u8]>> {
        let Content::One(bytes) = unpack(&self.bytes, limits, layers)? else {
            bail!(InvalidData, "it is an archive of several files too; unpack it")
        };
        *total += bytes.len();
        limits.check_bytes(*total).map(|()| bytes)
    }

    /// For a message.
    pub fn quoted(&self) -> String {
        quote(self.path.rsplit('/').next().unwrap_or_default())
    }
}
