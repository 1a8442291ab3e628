//! The product as its users meet it. One binary, since each links burn.

mod common;
mod files;
