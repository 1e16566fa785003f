mod management;
mod routing;
