//! Currencies, by their codes.

use std::fmt::{self, Display};

use crate::error::{Code, Error, Result, quote};

/// The codes that a column of rates may be named for: ISO 4217's of traded currencies and metals, a few that the euro
/// replaced, the offshore yuan and two coins.
const KNOWN: &str = "AED ALL AMD ARS AUD AZN BAM BDT BGN BHD BMD BND BOB BRL BTC BWP BYN CAD CHF CLP CNH CNY COP CRC CYP CZK DKK DOP \
    DZD EEK EGP ETH EUR FJD GBP GEL GHS GTQ HKD HNL HRK HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KRW KWD KYD KZT LBP LKR LTL LVL \
    MAD MDL MKD MNT MOP MTL MUR MXN MYR NAD NGN NOK NPR NZD OMR PAB PEN PHP PKR PLN PYG QAR ROL RON RSD RUB SAR SEK SGD SIT SKK THB \
    TND TRL TRY TTD TWD TZS UAH UGX USD UYU UZS VEB VES VND XAF XAG XAU XDR XOF ZAR ZMW";

/// The hundredths that exchanges quote in: a code, a vendor's spelling of it, and the currency.
const HUNDREDTHS: [(&str, &str, &str); 3] = [("GBX", "GBp", "GBP"), ("ZAC", "ZAc", "ZAR"), ("ILA", "ILs", "ILS")];

/// Three capital letters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Currency([u8; 3]);

impl Currency {
    /// In any case, but that `GBp` is pence.
    pub fn parse(text: &str) -> Result<Self> {
        let code = HUNDREDTHS.iter().find(|(_, spelling, _)| *spelling == text).map_or(text, |(code, ..)| code);
        let letters = <[u8; 3]>::try_from(code.as_bytes()).ok().filter(|code| code.iter().all(u8::is_ascii_alphabetic));
        let wrong = || {
            Error::new(
                Code::InvalidData,
                format!("{} is no currency; give a code such as USD, or GBX for pence", quote(text)),
            )
        };
        letters.map(|letters| Self(letters.map(|letter| letter.to_ascii_uppercase()))).ok_or_else(wrong)
    }

    /// `None` unless the text is surely a currency, and not just three letters.
    pub fn known(text: &str) -> Option<Self> {
        Self::parse(text).ok().filter(|currency| KNOWN.split(' ').any(|code| code == currency.code()))
    }

    pub fn code(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or_default()
    }

    /// The currency that it is paid in, and what one unit is of that.
    pub fn major(self) -> (Self, f64) {
        let whole =
            HUNDREDTHS.iter().find(|(code, ..)| *code == self.code()).and_then(|(.., whole)| Self::parse(whole).ok());
        whole.map_or((self, 1.0), |whole| (whole, 0.01))
    }
}

impl Display for Currency {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.code())
    }
}

/// A rate's currencies as the market writes them: `EUR/USD` is the dollars that one euro is worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair {
    pub priced: Currency,
    pub price_in: Currency,
}

impl Pair {
    /// From the name that it is stored under.
    pub fn parse(name: &str) -> Option<Self> {
        let (priced, price_in) = name.split_once('/')?;
        Some(Self { priced: Currency::parse(priced).ok()?, price_in: Currency::parse(price_in).ok()? })
    }

    pub fn inverse(self) -> Self {
        Self { priced: self.price_in, price_in: self.priced }
    }
}

impl Display for Pair {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}/{}", self.priced, self.price_in)
    }
}
