# A finished study's tables and draws, from `stopover export`.

stopover_tables <- function(study) exported(study)

stopover_table <- function(study, name = "answer") {
  tables <- exported(study)
  if (!name %in% names(tables)) {
    stop("There is no table '", name, "'. The tables are ", toString(names(tables)), ".",
         call. = FALSE)
  }
  tables[[name]]
}

stopover_draws <- function(study, model = "pooled", season = NULL, group = NULL) {
  chosen <- without_null(list(draws = model, season = season, group = group))
  exported(study, paste0("--", names(chosen), "=", vapply(chosen, as_cells, "")))$draws
}

exported <- function(study, flags = character()) {
  folder <- tempfile("stopover")
  on.exit(unlink(folder, recursive = TRUE))
  call_stopover(c("export", as_argument(study), folder, flags))
  files <- list.files(folder, "[.]csv$", full.names = TRUE)
  structure(lapply(files, read_typed), names = sub("[.]csv$", "", basename(files)))
}

# All is read as text first, so that a group called NA or a bird called 007 keeps its name.
read_typed <- function(file) {
  cells <- utils::read.csv(file, colClasses = "character", na.strings = character(),
                           check.names = FALSE, encoding = "UTF-8", blank.lines.skip = FALSE)
  table <- cells[-1, , drop = FALSE]
  table[] <- Map(as_type, table, cells[1, ])
  rownames(table) <- NULL
  table
}

as_type <- function(text, type) {
  if (type == "character") return(text)
  text[text == ""] <- NA
  switch(type, Date = as.Date(text, "%Y-%m-%d"), logical = as.logical(text),
         integer = as.integer(text), as.numeric(text))
}
