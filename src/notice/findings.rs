//! Every notice: its meaning, severity, fields and message. A released code is never renamed or given another meaning.

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use super::{Assets, Excess, Notice, Severity};

macro_rules! findings {
    ($(
        #[doc = $meaning:literal]
        $severity:ident $name:ident $({ $($field:ident: $kind:ty),+ })? => $message:literal $(, $argument:expr)*;
    )+) => {
        /// What was found, with the facts that its message needs.
        pub(crate) enum Finding {
            $($name $({ $($field: $kind),+ })?,)+
        }

        /// What kind of thing a notice is.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum NoticeCode {
            $(#[doc = $meaning] $name,)+
        }

        impl NoticeCode {
            /// With their meanings.
            pub(super) const ALL: &[(Self, &str)] = &[$((Self::$name, $meaning)),+];

            pub(super) fn severity(self) -> Severity {
                match self {
                    $(Self::$name => Severity::$severity,)+
                }
            }
        }

        impl From<Finding> for Notice {
            fn from(finding: Finding) -> Self {
                match finding {
                    $(Finding::$name $({ $($field),+ })? => {
                        Self::new(NoticeCode::$name, format!($message $(, $argument)*), &[$($(&$field),+)?])
                    })+
                }
            }
        }
    };
}

findings! {
    // Reading a file

    /// The text is not Unicode, so its encoding was guessed.
    Info EncodingGuessed { encoding: &'static str }
        => "the text is not Unicode, and was read as {encoding}; if names look wrong, send encoding=";
    /// Times in UTC may belong to another trading day than their date.
    Warning ZoneUnclear { sign: &'static str, side: &'static str }
        => "{sign}; for a market to the {side}, send timezone=";
    /// Times in UTC were taken for midnights further east.
    Info DatesShifted
        => "the UTC times are midnights further east, so each was given the next date; timezone= settles it";
    /// Some files of an archive have no history.
    Info FilesLeftOut { files: String }
        => "these files have no values, or only dividends or splits, and were left out: {files}";
    /// Some files of an archive are not in the reading that was sent.
    Warning FilesUnread { files: String }
        => "the reading has no table in these files, which were left out: {files}";
    /// The last upload's choice of columns was applied to one with the same header.
    Info ColumnsKept { columns: String }
        => "columns={columns} was kept from the last upload with this header; reading=new reads the file afresh";
    /// The field that was read is not of the kind that was asked for.
    Warning FieldInDoubt { field: String, others: String }
        => "{field} was read, as no column is named for what was wanted; columns= chooses among {others}";
    /// A column was read as it stands, beside a factor that would adjust it.
    Warning FactorUnread { column: String, profile: String }
        => "the prices were read as they stand, without {column}; send profiles={profile} to apply it, or profiles=none";
    /// Rows of a side table have a value and no asset.
    Warning RowsWithoutName { lines: String }
        => "these name no asset, and were left out: {lines}";
    /// A side table spells an asset otherwise than the dataset does.
    Info NameMatched { assets: Assets }
        => "these names of the dataset were taken: {assets}";
    /// The best field has no numbers, so another was read.
    Warning FieldEmpty { empty: String, field: String }
        => "{empty} is empty, so {field} was read; a later file that fills {empty} is read from that, unless you send columns=";
    /// A file's dates are in another order than the last upload's.
    Warning DateOrderChanged
        => "the day and month are in another order than in the last upload; \
            a later file that could be read either way needs date_order=";
    /// The last upload's time zone was not applied to a file with other columns.
    Warning ZoneNotKept { zone: String }
        => "the last upload had timezone={zone}, and this one has other assets, so it was read without; send it if it applies";
    /// A list has no date, and so holds on all of them.
    Warning ListUndated
        => "the list has no date, so it holds always, and a backtest knows it too soon; date= gives the day from which it holds";
    /// A dated side table gives an asset the same value twice on one date.
    Warning RowsRepeated { assets: Assets }
        => "these have the same value twice on one date, which was taken once: {assets}; if those are lots, add them up";
    /// Neither the label nor the sum of a list's weights shows their unit.
    Warning WeightUnitGuessed { sum: String, unit: &'static str }
        => "the weights add up to {sum}, and were read as {unit}; if that is wrong, write each in percent with a % sign";
    /// A list gives only a bound for some weights.
    Info WeightsTooSmall { assets: Assets }
        => "these have only a bound for a weight, and count as missing: {assets}";
    /// Two assets' names differ only in how they are written.
    Warning NamesAlike { assets: Assets }
        => "these names look alike, and were read as different assets: {assets}; if they are one, spell it one way";
    /// Some members of a JSON document have no history.
    Warning MembersLeftOut { members: String }
        => "these have no dated values, and were left out: {members}";
    /// One of a file's several tables was read.
    Warning TableChosen { count: usize, chosen: String, titles: String }
        => "the file has {count} tables, and {chosen} was read; table= chooses among {titles}";
    /// Columns without names were taken for bars.
    Info CloseGuessed { column: usize }
        => "the columns behave as open, high, low and close, and column {column} was read as the close";
    /// A column that was not read may be the adjusted close.
    Warning AdjustedCloseUnread { column: usize }
        => "column {column} moves like an adjusted close, and was not read; if it is one, send columns={column}";
    /// The vendor's prices leave out dividends or splits.
    Warning UnadjustedPrices { lacking: &'static str }
        => "these prices are not adjusted for {lacking}; send the vendor's returns if you have them";
    /// A column of delisting returns was not used.
    Warning DelistingReturnsUnread { column: String, reason: &'static str }
        => "the delisting returns in {column} were left out{reason}";
    /// The assets were named by a more lasting identifier than the usual one.
    Warning IdentifierChanged { fault: String, identifier: String }
        => "{fault}, so the assets are named by {identifier}; send identifier={identifier} with later files too";
    /// One name may stand for several firms.
    Warning IdentifierShared { identifier: String, assets: Assets, other: String }
        => "{identifier} {assets} has more than one {other}; if those are different firms, send identifier={other}";
    /// Intraday prices far from their neighbours were dropped.
    Info OutliersDropped { count: usize }
        => "{count} prices were dropped as outliers; clean=false keeps them";
    /// An asset has too few intraday prices on a day.
    Info ThinTrading { assets: Assets }
        => "these have too few prices, and count as missing: {assets}";
    /// An asset traded for only part of a day.
    Info PartialSession { assets: Assets }
        => "an asset opened late or closed early, so the correlations lack part of the day: {assets}; \
            each variance has its asset's whole day";
    /// Realized covariances are singular, and models shrink them.
    Info SingularMatrices { which: String }
        => "{which} are singular, as with fewer observations than assets; models shrink their correlations by a tenth";

    // Setting it against the dataset

    /// The returns are much larger or smaller than their unit suggests.
    Warning UnitInDoubt { sign: String, remedy: &'static str }
        => "{sign}; {remedy}";
    /// The first rows are only part of a stored week or month.
    Info PeriodAlreadyStored { first: NaiveDate, period: &'static str }
        => "the rows begin on {first}, in the middle of a {period}, which stays as it is stored";
    /// The last rows are only part of a week or month.
    Info PeriodNotOver { last: NaiveDate, period: &'static str }
        => "the {period} of {last} is not over, and was left out; send its rows again when it is over, or with complete=true";
    /// A new asset's name differs from a stored one only in case.
    Warning NameRespelt { assets: Assets }
        => "new assets differ from stored ones only in case: {assets}; check the names";
    /// The rows have another frequency than the dataset.
    Warning FrequencyDiffers
        => "the rows are spaced unlike the stored ones; a dataset should have one frequency";
    /// Prices are missing between the stored rows and the new ones.
    Warning RowsSkipped { date: NaiveDate, days: f64 }
        => "{date} comes {days} days after the last stored row, so its return spans the gap and overstates the risk; \
            send the prices between";
    /// A new row comes much sooner than the dataset's rows do.
    Warning RowTooSoon { date: NaiveDate, days: f64 }
        => "{date} comes {days} days after the last stored row, and will count as a whole period like those; send frequency=";
    /// A row is dated in the future.
    Warning FutureDate { date: NaiveDate }
        => "{date} is in the future; if that is a slip, post {{\"drop_rows\": [\"{date}\"]}} to the dataset's …/edits";
    /// A new row lies well before the last stored one.
    Warning LandsEarly { date: NaiveDate, last: NaiveDate, suspect: NaiveDate }
        => "{date} lies well before the last stored row, {last}; if {suspect} is a slip, \
            post {{\"drop_rows\": [\"{suspect}\"]}} to the dataset's …/edits";
    /// An upload adds assets to a dataset that had others.
    Info AssetsAdded { assets: Assets }
        => "these assets are new: {assets}";
    /// A new asset has the returns of a stored one.
    Warning TwinOfStored { assets: Assets }
        => "a new asset repeats a stored one, and both could be held: {assets}; if they are one asset, \
            merge them by posting {{\"rename\": {{OLD: NEW}}}} to the dataset's …/edits";
    /// An asset was sent under its name from before a rename, or under one of its identifiers.
    Info FormerName { assets: Assets }
        => "the dataset's names were taken for an old name or an identifier: {assets}";
    /// A bar cannot be right, so only its close is kept.
    Info BarsDropped { assets: Assets }
        => "these bars have a price outside their range, or lack one above 0, and are kept as a close alone: {assets}";
    /// A file of bars has no column that is known as their volume.
    Info BarsWithoutVolume
        => "these bars have no volume, and so no value traded; if the file has it, name its column volume";
    /// Two labels of one attribute differ only in case.
    Warning LabelsAlike { labels: String }
        => "these labels differ only in case, and make separate groups: {labels}; spell them alike if they are one";
    /// An exchange rate moves further than currencies do.
    Warning RateJump { pairs: String }
        => "these rates jump, like bad quotes: {pairs}; if they are, send the right ones with on_conflict=replace";
    /// A bar was sent again with other figures.
    Info BarsRevised { assets: Assets }
        => "these bars differ from the stored ones, which stay: {assets}; send on_conflict=replace to store them";
    /// A file of attributes leaves some assets without any.
    Info AssetsUnlabelled { assets: Assets }
        => "these have none of the file's attributes: {assets}";
    /// Exchange rates look upside down.
    Warning RatesInverted { pairs: String }
        => "these rates look upside down: {pairs}; EUR/USD is the dollars that one euro is worth, and quote= says which way \
            a column runs; if they are, send them again the other way with on_conflict=replace";
    /// A new price is far from the stored one before it.
    Warning PriceJump { assets: Assets }
        => "this looks like a split against the stored prices: {assets}; if it is one, send these rows again \
            with an overlapping earlier row and on_conflict=replace";
    /// A price has no stored price before it, and so gives no return.
    Warning PriceUnlinked { assets: Assets }
        => "the first price of {assets} gives no return, as none is stored; send an overlapping row";
    /// An asset has no price on the overlapping rows, as after its market's holiday.
    Info NoOverlap { assets: Assets }
        => "the rows that overlap the stored ones have no price for {assets}, so a dividend would count as a loss; \
            if there was one, send these rows again with an earlier price and on_conflict=replace";
    /// A price of 0 has ended an asset.
    Warning ZeroPrice { assets: Assets }
        => "a last price of 0 is a loss of everything, and ends the asset: {assets}; \
            if that is a missing quote, send the right price for that date with on_conflict=replace";
    /// The dataset has prices, and no returns yet.
    Info NoReturnsYet
        => "no asset has two prices yet, so there are no returns";
    /// A side table has assets that the dataset lacks.
    Info AssetsWithoutReturns { assets: Assets }
        => "these have no returns, and count only once they do: {assets}";
    /// A side table has one column, which is no asset.
    Info LoneSeries { name: String }
        => "{name} is no asset of the dataset, so this table can serve only as the yields of risk_free";
    /// A side table's new row lacks assets of the row before.
    Warning ValuesDropped { date: NaiveDate, assets: Assets }
        => "each row stands alone, so from {date} these have no value: {assets}; if they keep theirs, send those too";

    // Edits

    /// A price was removed, so the next return spans the gap.
    Info GapSpanned { assets: Assets }
        => "these came as prices, so the return after a removed price now spans the gap: {assets}";
    /// The prices of two merged assets meet in a move the size of a split.
    Warning MergeJump { assets: Assets }
        => "the merged prices meet in what looks like a split: {assets}; if it is one, send the prices around that date \
            again with on_conflict=replace";
    /// Two merged assets have no price on a common date, so their scales could not be compared.
    Info MergeUnchecked { assets: Assets }
        => "the merged prices do not overlap, and were joined as they stand: {assets}; if a dividend or a split came between, \
            send the prices around that date again with on_conflict=replace";
    /// A revert could not bring the last prices back.
    Warning LastPricesLost
        => "an earlier release wrote since that version, and did not keep its last prices; \
            begin the next upload of prices with a row that is stored";
    /// A portfolio's holdings were dated by a row that an edit removed.
    Warning HoldingsRedated { portfolio: String, was: NaiveDate, now: NaiveDate }
        => "the holdings of {portfolio} were dated {was}, and are now dated {now}; if that is wrong, put them again with as_of";

    // Returns that look wrong

    /// A return is the size of a split.
    Warning SuspectedSplit { assets: Assets }
        => "these moves look like unadjusted splits: {assets}; send adjusted prices";
    /// A daily return is very large.
    Warning LargeMove { assets: Assets }
        => "these moves are very large: {assets}; check them";
    /// A large return is taken back on the next row.
    Warning Spike { assets: Assets }
        => "these spikes are taken back on the next row, like bad prices: {assets}; correct them if they are";
    /// A series stands still for many rows.
    Warning StaleSeries { assets: Assets }
        => "these series go stale: {assets}; a run of zeros that is unlike the asset counts as a halt";
    /// A series never varies.
    Warning ConstantSeries { assets: Assets }
        => "these series are constant: {assets}; their risk cannot be measured";
    /// A series has no values.
    Warning EmptySeries { assets: Assets }
        => "these assets have no values: {assets}; they cannot be held";
    /// Two series are the same.
    Warning Twins { assets: Assets }
        => "these series are twins: {assets}; keep one of each";
    /// Two series move almost as one.
    Warning NearTwins { assets: Assets }
        => "these series are near twins: {assets}; \
            they can get large offsetting positions, which universe.max_correlation prevents";
    /// What was sent as returns looks like prices or rates.
    Warning LooksLikeLevels { assets: Assets }
        => "these series are never negative and change little, like prices or rates: {assets}; \
            unless they are the returns of cash, send them with values=prices";
    /// A series stands still on most rows.
    Warning FilledForward { assets: Assets }
        => "these series stand still on most rows, like prices that were filled forward: {assets}; \
            they will look safer than they are, so read the data with frequency=weekly or monthly";
    /// Some assets' markets close at another time than the others'.
    Info ClosesDiffer { assets: Assets }
        => "these series move a day apart from the others, as when markets close at different times: {assets}; \
            daily rows hide their correlation, so read the data with frequency=weekly";
    /// No asset moves on a row.
    Info Holiday { dates: String }
        => "no asset moves on: {dates}; models skip such rows as holidays";

    // Fits

    /// The search for the model's parameters did not converge.
    Warning NotConverged { date: NaiveDate }
        => "the fit of {date} did not converge; its best parameters are in use";
    /// Some assets' GARCH fits did not converge.
    Warning GarchNotConverged { assets: Assets }
        => "GARCH did not converge for {assets}";
    /// The sampler's chains disagree.
    Warning ChainsNotMixed { limit: f64, groups: String }
        => "a split R-hat is above {limit} among the {groups}; raise draws and burn_in";
    /// The history is shorter than the window.
    Info ShortHistory { rows: usize, window: usize }
        => "the history is short: the fit has {rows} of {window} rows";
    /// The history is shorter than momentum's year.
    Info ShortMomentum { rows: usize }
        => "momentum has only {rows} rows, which is less than its year";
    /// Linear shrinkage took the place of nonlinear shrinkage.
    Warning ShrinkageFallback { cause: &'static str }
        => "nonlinear shrinkage fell back to linear shrinkage, because {cause}";
    /// Sluggish GARCH variances were replaced.
    Info SluggishPooled { assets: Assets }
        => "assets whose GARCH variance hardly moves take the dynamics of the median asset: {assets}";
    /// Some GARCH variances hardly move.
    Warning SluggishVariance { assets: Assets }
        => "assets whose GARCH variance hardly moves will look safe in a crash; set pool_sluggish: {assets}";
    /// The `wishart` model has too few degrees of freedom for a variance.
    Warning InfiniteVariance { dof: f64, count: usize }
        => "with dof {dof} for {count} assets wishart's variance is infinite, so its own risk is too low; \
            raise dof above {}", count + 1;
    /// A step of the `gas` model overshot.
    Warning GasOvershot
        => "gas overshot on a wild row, and may be unstable; lower a1, or set capped";
    /// The penalties of `atvgl` could not be tuned.
    Warning PenaltiesUntuned
        => "no past months could be scored, so the penalties are the grid's middle";
    /// The penalties of `atvgl` were tuned for least variance, and not for the objective.
    Info TunedForVariance
        => "the penalties are tuned for least variance, as the objective rests on a benchmark, side table or scenarios";
    /// The reference portfolio of `tvp` has assets that are excluded.
    Warning ReferenceIncomplete { assets: Assets }
        => "the reference goes without these, as they are excluded: {assets}";
    /// A member of a blend failed.
    Warning MemberFailed { member: String, cause: String }
        => "the blend goes on without {member}: {cause}";
    /// Realized covariances that lack assets were completed.
    Info MatricesFilled { span: &'static str }
        => "some matrices {span} lack assets, which were filled in by regression";

    // The universe

    /// Some assets have under half the window.
    Info YoungAssets { assets: Assets }
        => "young assets have under half the window, and count as riskier for it: {assets}";
    /// Some assets lack rows of the window, as on their markets' holidays.
    Info GapsInWindow { treatment: &'static str, assets: Assets }
        => "gaps in the window {treatment}: {assets}";
    /// Some assets lack rows since the fit, as on their markets' holidays.
    Info GapsSinceFit { treatment: &'static str, assets: Assets }
        => "gaps since the fit {treatment}: {assets}";
    /// A quarter of the assets have stopped since the fit.
    Warning ManyDropped { count: usize, total: usize, assets: Assets }
        => "{count} of {total} assets have been dropped since the fit: {assets}; check the data feed";
    /// Most of the listed assets may not be held.
    Info MostExcluded { count: usize, total: usize }
        => "most listed assets are excluded: only {count} of {total} may be held";
    /// The benchmark has assets that are excluded.
    Warning BenchmarkIncomplete { assets: Assets }
        => "forecasts take the benchmark without these, as they are excluded: {assets}";
    /// A weekend's moves wait for the next row.
    Info WeekendCarried { date: NaiveDate }
        => "the weekend's moves up to {date} will count with the next row, as some assets rest on weekends";

    // Currencies

    /// The assets are in several currencies, and the strategy has none.
    Info LocalReturns { currencies: String }
        => "the assets are in {currencies}, and their returns are taken as they are; give the strategy a currency to convert them";
    /// A currency's rates begin after some of the window's returns.
    Warning RatesBeginLate { currency: String, date: NaiveDate }
        => "the rates of {currency} begin on {date}, so its assets' earlier returns count as missing; post earlier rates";
    /// Monthly rows are dated by their first day, and may hold the prices of their last.
    Warning RatesOnFirstDays
        => "the rows are dated on the first of their months, and are converted at that day's rates; \
            if they hold the closes of those months, date them by their last days";
    /// The risk-free column is in another currency than the backtest.
    Warning CashUnconverted { name: String, currency: String }
        => "risk_free: {name} is in {currency}, and is not converted; give what cash earns in the backtest's currency";
    /// A rate has held for longer than a long weekend.
    Warning RateOld { currency: String, date: NaiveDate }
        => "the rate of {currency} is that of {date}; unless its market is closed, post the later rates";
    /// Orders add up prices in several currencies.
    Warning PricesUnconverted { currencies: String }
        => "the assets are in {currencies}, and the prices were taken to be in one currency; \
            unless you converted them, give the strategy a currency before you trade";
    /// The orders need cash in another currency than the account has.
    Info CashToExchange { currencies: String }
        => "the orders leave the account short of {currencies}; settlement.conversions has the exchanges that cover it";

    // Weights and limits

    /// A limit could not hold on a rebalancing row.
    Warning LimitRelaxed { excess: Excess }
        => "{} cannot be met, and was relaxed: {}", excess.limit, excess.figures;
    /// The weights have passed a limit between rebalancing rows.
    Warning LimitBreached { excess: Excess }
        => "{} is breached: {}", excess.limit, excess.figures;
    /// The limits contradict each other on today's assets.
    Warning LimitsClash { cause: String }
        => "the constraints cannot hold: {cause}";
    /// An excluded asset has a bound that keeps it from 0.
    Warning BoundOnExcluded { excess: Excess }
        => "{} cannot be met while the asset is excluded: {}", excess.limit, excess.figures;
    /// Market impact is priced for assets whose volume is not known.
    Warning VolumeMissing { assets: Assets }
        => "these have no recent volume, and count as the least traded asset does: {assets}; post their volume";
    /// `max_turnover` is too small for one position to replace another.
    Warning TurnoverBelowHolding
        => "max_turnover is under twice min_holding, so no position can take the place of another";
    /// No weights within the limits reach the target return.
    Warning TargetOutOfReach
        => "the target return is out of reach, so the weights have the highest that the constraints allow";
    /// The volatility is more than a twentieth from its target.
    Info OffVolatilityTarget { volatility: f64 }
        => "constraints or costs keep the volatility from its target, at {:.1}%", 100.0 * volatility;
    /// The objective has no best weights, so those of another stand in.
    Warning ObjectiveFallback { reason: String }
        => "{reason}";
    /// Limits keep the weights from those of `hrp` or `risk-parity`.
    Info ObjectiveConstrained { aim: String }
        => "the constraints keep {aim}";
    /// There are too many choices of assets to try them all.
    Info SearchIncomplete
        => "the assets that are held may not be the best choice under max_assets and min_holding, as there are too many to try";
    /// Some views are of assets that cannot be held.
    Warning ViewsLeftOut { assets: Assets }
        => "the views on these are left out, as they cannot be held: {assets}";
    /// The gross exposure is above 10.
    Warning ExtremeGross { gross: f64 }
        => "the gross exposure is {gross:.1}; look for twin assets, or use more shrinkage";
    /// It is the first trade, which is free.
    Info FirstTrade
        => "no position is known to be held, so costs and max_turnover do not bear on this trade";
    /// Holdings were given that have no effect.
    Warning HoldingsUnused
        => "without costs or max_turnover the holdings do not bear on the weights; give positions with prices to get orders";

    // Freshness

    /// The last row is still arriving, so the forecast is stale.
    Info AwaitingAssets { date: NaiveDate, assets: Assets }
        => "the rows after {date} are incomplete; waiting for {assets}, unless their market was closed: then send complete=true";
    /// A table of `await_tables` has no new row, so the forecast is stale.
    Info AwaitingTables { tables: String, since: NaiveDate, date: NaiveDate }
        => "waiting for a row of {tables} that is dated after the rebalance of {since}, and no later than {date} (await_tables)";
    /// A table of `await_tables` had no new row for the last rebalance.
    Warning RebalanceUnfed { tables: String, date: NaiveDate }
        => "the rebalance of {date} had no new row of {tables} (await_tables), so these weights rest on an older one";
    /// A table of `await_tables` came after the day of its rebalance, so that trade is due now.
    Info RebalanceLate
        => "the table that the last rebalance awaited has come, so its trade is due now (await_tables)";
    /// The forecast is older than `max_age_days`, and so is stale.
    Warning TooOld { days: usize }
        => "its last move is over {days} days from today (max_age_days); check the data feed";
    /// A newer forecast failed, so this one is stale.
    Warning ForecastFailed { cause: String }
        => "a newer forecast failed: {cause}";
    /// The risk is of weights in assets that have dropped out.
    Warning RiskOutOfDate { assets: Assets, reason: String }
        => "the risk of {assets} is out of date: {reason}";

    // Orders

    /// A price is far from the one that the holdings or the dataset imply.
    Warning PriceSuspect { assets: Assets }
        => "these prices are far from what was expected: {assets}; check them and the positions before you trade";
    /// Such a price is named in `confirm_prices`.
    Info PriceConfirmed { assets: Assets }
        => "these prices are far from what was expected, and were confirmed: {assets}";
    /// A return since the holdings were put is the size of a split.
    Warning SplitSinceHoldings { assets: Assets }
        => "these moves since the holdings look like unadjusted splits: {assets}; \
            if they are, correct the dataset and put the holdings again before you trade";
    /// Positions that are priced at 0 were left out.
    Warning WrittenOff { assets: Assets }
        => "these are priced at 0, and are written off: {assets}";
    /// The forecast calls for no trade.
    Info NoTradeDue { date: NaiveDate }
        => "the forecast of {date} calls for no trade, so there are no orders";
    /// `rebalance` has no effect on this forecast.
    Warning RebalanceIgnored
        => "under costs or max_turnover, the forecast between rebalancing rows is the holdings themselves; \
            to trade now, put the strategy with rebalance 1";
    /// Some assets are not trading, as on their markets' holidays.
    Info NotTrading { assets: Assets }
        => "there is no order for what is not trading: {assets}; send \"halted\": [] if it trades again";
    /// For that reason the account stays far from the forecast.
    Info DeviationWhileHalted { figures: String }
        => "the account is left {figures}; ask again once everything trades";
    /// The weights stay a little outside a limit, as some assets are not trading.
    Info LimitWhileHalted { excess: Excess }
        => "{} must wait until everything trades: {}", excess.limit, excess.figures;
    /// The account stays more than 5% from the forecast.
    Warning LargeDeviation { figures: String, remedy: &'static str }
        => "the account is left {figures}; {remedy}";
    /// The account after the orders is outside a limit.
    Warning OrdersBreakLimit { excess: Excess }
        => "the orders cannot keep every limit: {}: {}", excess.limit, excess.figures;
    /// The orders end far enough from the forecast to pass a cap on risk.
    Info RiskCapUnchecked { caps: String, deviation: f64 }
        => "the orders are not held to {caps}, and may pass it, as they end {:.2}% from the forecast", 100.0 * deviation;

    // The frontier

    /// The frontier is not held to a cap on risk that cannot be met.
    Warning FrontierUncapped { cap: &'static str }
        => "{cap} cannot be met, so the points are not held to it";
    /// There is no tangency portfolio.
    Info NoTangency { reason: &'static str }
        => "{reason}";
    /// The frontier's mixes with cash can break limits.
    Warning CashBreaksLimits
        => "the points with cash scale the tangency portfolio down, and so can break the constraints that it keeps";

    // Backtests and track records

    /// Some assets could not be held for part of the span.
    Info AssetsExcluded { count: usize, total: usize, assets: Assets }
        => "{count} of {total} assets were excluded for some or all of the span: {assets}; universe.excluded says when and why";
    /// Positions went at their last price.
    Info Delisted { assets: Assets }
        => "these never traded again, and went at their last price: {assets}";
    /// A trade waited for assets that were not trading.
    Info TradeDelayed { assets: Assets }
        => "a trade had to wait, as these were not trading: {assets}";
    /// What cash earns is too high or too unsteady, as when a yield is read as a price or a return.
    Warning CashUnlikely { name: String, annual: f64, volatility: f64 }
        => "risk_free: {name} earns {:.1}% a year with a volatility of {:.1}%, unlike cash; if it is a yield, \
            send it as a side table of annual decimals, and give risk_free as {{\"table\": NAME}}", 100.0 * annual, 100.0 * volatility;
    /// The benchmark's column lacks a return.
    Info BenchmarkGap
        => "the benchmark has no return on some rows; those, and the row after each, are left out of the figures against it";
    /// A row lost the whole account.
    Warning TotalLoss
        => "the next row lost the whole portfolio; check the data";
    /// The strategy expects other costs than it is charged.
    Warning CostsDiffer { assumed: f64, paid: f64 }
        => "it trades as if costs were {assumed} bps, and pays cost_bps, which is {paid}";
    /// A track record cannot charge `risk_multiple`.
    Info CostsIncomplete
        => "some costs are left out: the risk_multiple of quadratic costs, or market impact whose volume is gone; a backtest charges them";
    /// Forecasts held assets that the dataset no longer has.
    Warning AssetsGone { assets: Assets }
        => "these were held, and earn nothing here, since the dataset no longer has them: {assets}";
    /// No forecast was issued for a row.
    Warning ForecastMissed
        => "no forecast was issued, so the positions were left as they were";
    /// Positions are held overnight, and the forecasts of risk are for the day.
    Info NightsNotForecast
        => "the forecasts of risk rest on the days alone, and leave out the nights";
    /// Without returns, turnover is understated.
    Warning NoDrift
        => "without returns the weights do not drift, so the turnover and its cost are too low";
    /// Some intraday rows have no closing price.
    Warning ClosesMissing
        => "returns without a stored closing price are taken to run from close to close; \
            if they came from intraday prices, they leave out the nights until you send those again";
    /// An overnight return is the size of a split.
    Warning OvernightSplit { assets: Assets }
        => "these nights look like splits, and count as returns: {assets}; send adjusted prices";

    // Plans

    /// A plan's regressions cannot be trusted on many paths.
    Warning RegressionFailed { share: f64, remedy: &'static str }
        => "the regression broke down on {:.0}% of a step's paths; {remedy}", 100.0 * share;
    /// A simpler strategy beats the dynamic policy.
    Warning PolicyBeaten { rival: &'static str, remedy: &'static str }
        => "the dynamic policy is not the best, as {rival} has a higher certainty equivalent; {remedy}";
    /// A higher order would change the policy.
    Warning OrderTooLow { order: usize, change: f64 }
        => "the expansion falls short: order {order} would move a weight by {change:.2} or more; \
            raise order, with fewer paths if need be";
    /// Many choices fell back to the second order.
    Warning OrdersUnsettled { share: f64 }
        => "the higher orders did not settle for {:.0}% of the choices, which use the second; \
            tighten the bounds, or trade more often", 100.0 * share;
    /// Wealth runs out on some paths.
    Warning Ruin { share: f64, remedy: &'static str }
        => "wealth runs out on {:.3}% of the paths{remedy}", 100.0 * share;
    /// Withdrawals that are not met count as debt.
    Info WithdrawalsAsDebt { floor: f64 }
        => "the withdrawals would empty an account in cash, so those that are not met count as debt, above a floor of {floor:.2}";
    /// A setting has no effect.
    Warning SettingUnused { setting: &'static str, reason: &'static str }
        => "{setting} has no effect, as {reason}";
    /// The strategies are scored on the paths that they were fitted to.
    Info ScoredInSample
        => "the strategies are scored on the paths that they were fitted to, which flatters them";
    /// The situation lies beyond what the policy was fitted on.
    Warning BeyondPolicy { variables: String }
        => "the policy was not fitted so far out in {variables}, and takes the nearest that it was; make a new plan from there";

    // Stored documents

    /// A warning that release 0.2.0 or an earlier one stored, which has no code.
    Warning Uncoded { message: String }
        => "{message}";
}
