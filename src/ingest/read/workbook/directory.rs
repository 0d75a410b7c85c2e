//! Mends the directory of an xls. Its entries should form a sorted tree, and MSCI's files, among others, break that rule.

const ENTRY_BYTES: usize = 128;
/// Where an entry has the numbers of its two siblings, and of its child.
const SIBLINGS: std::ops::Range<usize> = 68..76;
const CHILD: std::ops::Range<usize> = 76..80;
/// Where the header has the size of a sector as a power of 2, the directory's first sector, and the table of sectors.
const SECTOR_SHIFT: usize = 30;
const DIRECTORY: usize = 48;
const SECTOR_TABLE: usize = 76;
const MOST_SECTORS: usize = 64;

/// The file with the workbook as the only entry under the root.
pub fn with_only_the_workbook(file: &[u8]) -> Option<Vec<u8>> {
    let word = |at: usize| Some(u32::from_le_bytes(*file.get(at..)?.first_chunk()?) as usize);
    let size = 1 << *file.get(SECTOR_SHIFT).filter(|shift| matches!(shift, 9 | 12))?;
    let start = |sector: usize| (sector + 1) * size;
    let next = |&sector: &usize| word(start(word(SECTOR_TABLE + 4 * (4 * sector / size))?) + 4 * sector % size);
    let sectors = std::iter::successors(word(DIRECTORY), next).take(MOST_SECTORS);
    let entries: Vec<usize> =
        sectors.flat_map(|sector| (start(sector)..start(sector + 1)).step_by(ENTRY_BYTES)).collect();
    let is_named = |at: usize, name: &str| {
        let wide: Vec<u8> = name.encode_utf16().chain([0]).flat_map(u16::to_le_bytes).collect();
        file.get(at..at + ENTRY_BYTES).is_some_and(|entry| entry.starts_with(&wide))
    };
    let number = entries.iter().position(|&at| is_named(at, "Workbook") || is_named(at, "Book"))?;
    let mut mended = file.to_vec();
    mended.get_mut(entries[0]..)?.get_mut(CHILD)?.copy_from_slice(&(number as u32).to_le_bytes());
    mended[entries[number]..][SIBLINGS].fill(0xFF);
    Some(mended)
}
