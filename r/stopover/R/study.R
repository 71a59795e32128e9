# From data frames and R's own values to a study's folder.

TABLES <- c("encounters", "histories", "scans", "census", "occasions", "marks", "tracked")
WRITTEN_BY <- "# Written by stopover_study() in R, which replaces this file whenever it is called."

stopover_study <- function(path, encounters = NULL, ..., data = list(), season = NULL,
                           models = NULL, about = NULL, answer = NULL, seed = NULL,
                           config = list()) {
  tables <- without_null(list(encounters = encounters, ...))
  unknown <- setdiff(names(tables), TABLES)
  if (length(unknown)) {
    stop("'", unknown[1], "' is no table. The tables are ", toString(TABLES),
         ". Other keys of 'data' go in data = list(...).", call. = FALSE)
  }
  file <- file.path(path, "config", "config.yaml")
  if (file.exists(file) && !identical(readLines(file, 1, warn = FALSE), WRITTEN_BY)) {
    stop(file, " was not written from R. Choose another folder, or remove it.", call. = FALSE)
  }
  for (folder in c("config", "resources")) {
    dir.create(file.path(path, folder), recursive = TRUE, showWarnings = FALSE)
  }
  sources <- Map(function(table, name) as_source(table, name, path), tables, names(tables))
  settings <- list(about = about, data = c(sources, data), season = season, seed = seed,
                   models = models, answer = answer)
  settings <- as_setting(c(Filter(length, settings), config))
  # JSON is YAML too, and its quotes keep text as text.
  text <- jsonlite::toJSON(settings, auto_unbox = TRUE, digits = NA, null = "null", pretty = TRUE)
  write_utf8(c(WRITTEN_BY, text), file)
  invisible(normalizePath(path))
}

without_null <- function(values) Filter(Negate(is.null), values)

as_source <- function(table, name, path) {
  if (is.character(table)) return(normalizePath(table, mustWork = FALSE))
  if (!is.data.frame(table)) stop("'", name, "' must be a data frame or a path.", call. = FALSE)
  relative <- paste0("resources/", name, ".csv")
  cells <- lapply(table, function(column) quoted(as_cells(column)))
  rows <- do.call(paste, c(unname(cells), sep = ","))
  write_utf8(c(paste(quoted(names(table)), collapse = ","), rows), file.path(path, relative))
  list(path = relative, decimal = ".")
}

# write.csv would turn the ring number 100000 into 1e+05, and follow the options of the session.
as_cells <- function(column) {
  if (is.list(column) && !inherits(column, "POSIXlt")) return(character(length(column)))
  text <- if (inherits(column, "POSIXt")) {
    sub(" 00:00:00", "", format(column, "%Y-%m-%d %H:%M:%S"), fixed = TRUE)
  } else if (is.double(column) && !is.object(column)) {
    ifelse(column == round(column), sprintf("%.0f", column), sprintf("%.15g", column))
  } else {
    as.character(column)
  }
  replace(as.character(text), is.na(column), "")
}

quoted <- function(text) sprintf('"%s"', gsub('"', '""', enc2utf8(text), fixed = TRUE))

as_setting <- function(value, key = "") {
  if (inherits(value, "formula")) {
    if (length(value) != 2) stop("A formula has nothing before its ~, as in ~time.", call. = FALSE)
    return(paste(trimws(deparse(value, width.cutoff = 500)), collapse = " "))
  }
  if (inherits(value, "Date")) return(format(value, if (key %in% c("start", "end")) "%m-%d" else "%F"))
  if (is.factor(value)) return(as.character(value))
  if (!is.list(value) && is.null(names(value))) return(value)
  if (!length(value)) return(structure(list(), names = character()))  # such as absence = list()
  keys <- if (is.null(names(value))) "" else names(value)
  Map(as_setting, as.list(value), keys)
}

write_utf8 <- function(lines, file) {
  connection <- file(file, "wb")
  on.exit(close(connection))
  writeLines(enc2utf8(as.character(lines)), connection, useBytes = TRUE)
}
