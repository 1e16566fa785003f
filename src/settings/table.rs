//! The macro that declares a table of settings.

/// Declares a table of settings: each key with its type and its default.
macro_rules! settings {
    (
        $(#[$about:meta])* $table:ident {
            $($(#[$attribute:meta])* $key:ident: $type:ty = $default:expr,)*
        }
    ) => {
        #[derive(Debug, Clone, PartialEq, serde::Deserialize)]
        $(#[$about])*
        #[serde(default)]
        pub struct $table {
            $($(#[$attribute])* pub $key: $type,)*
        }

        impl Default for $table {
            fn default() -> Self {
                Self { $($key: $default,)* }
            }
        }
    };
}
pub(crate) use settings;
