//! `weightcast keys`.

use clap::{Args, Subcommand};
use sqlx::PgPool;

use super::launch::{self, SettingsArgs};
use super::{Result, print};
use crate::api::KEY_DELAY;
use crate::store::keys::{self, Key, Scope};

#[derive(Args)]
pub struct KeysArgs {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    settings: SettingsArgs,
}

#[derive(Subcommand)]
enum Action {
    /// Make a key and print it, once. From then on the service needs one
    Create {
        /// What it is for
        #[arg(long, default_value = "")]
        name: String,
        #[arg(long, value_enum, default_value = "write")]
        scope: Scope,
    },
    /// List the keys
    List,
    /// Revoke a key
    Revoke {
        /// Its id or its name
        key: String,
    },
}

pub fn run(KeysArgs { action, settings }: KeysArgs) -> Result<()> {
    let settings = settings.load()?;
    let place = launch::place(&settings);
    // A key in the wrong place would leave the real service open. An empty directory was made to be used.
    if launch::lacks_database(&settings) {
        if !settings.data_dir.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(format!("{}, or make an empty directory for a new one", launch::no_database(&settings)).into());
        }
        eprintln!("warning: {place} is new, and no service uses it yet; one that runs elsewhere stays as it is");
    }
    launch::with_service(settings, async |service, _| match action {
        Action::Create { name, scope } => create(&service.pool, &name, scope, &place).await,
        Action::List => list(&service.pool).await,
        Action::Revoke { key } => revoke(&service.pool, &key).await,
    })
}

async fn create(pool: &PgPool, name: &str, scope: Scope, place: &str) -> Result<()> {
    let secret = format!("wc_{:032x}{:032x}", rand::random::<u128>(), rand::random::<u128>());
    let id = keys::add(pool, name, scope, &secret).await?.ok_or("that key exists; try again")?;
    // So that every server knows of the change when the command returns.
    tokio::time::sleep(KEY_DELAY).await;
    eprintln!("Made key {id} for {place}. Keep it now: only its hash is stored.");
    print::emit(secret + "\n")
}

async fn list(pool: &PgPool) -> Result<()> {
    let row = |key: Key| {
        let [created, revoked] =
            [Some(key.created_at), key.revoked_at].map(|at| at.map_or("-".into(), |at| at.date_naive().to_string()));
        [
            key.id.to_string(),
            key.name.escape_debug().to_string(),
            format!("{:?}", key.scope).to_lowercase(),
            created,
            revoked,
        ]
    };
    print::emit(print::table(
        ["id", "name", "scope", "created", "revoked"],
        keys::list(pool).await?.into_iter().map(row),
    ))
}

async fn revoke(pool: &PgPool, wanted: &str) -> Result<()> {
    let mut found = keys::list(pool).await?;
    found.retain(|key| wanted.parse().map_or(key.name == wanted && key.revoked_at.is_none(), |id: i64| key.id == id));
    let [Key { id, .. }] = found[..] else {
        return Err(format!("{} keys match {wanted:?}; give an id from `weightcast keys list`", found.len()).into());
    };
    keys::revoke(pool, id).await?;
    tokio::time::sleep(KEY_DELAY).await;
    print::emit(format!("Revoked key {id}.\n"))
}
