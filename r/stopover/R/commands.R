# Running the command. No shell is involved, so names and paths need no quoting.

stopover_check <- function(study) {
  invisible(call_stopover(c("check", as_argument(study)), echo = TRUE))
}

stopover_run <- function(study, cores = NULL, flags = character(), quiet = FALSE) {
  cores <- if (!is.null(cores)) paste0("--cores=", as_cells(cores))
  call_stopover(c("run", as_argument(study), cores, flags), echo = !quiet)
  invisible(study)
}

as_argument <- function(path) normalizePath(path, mustWork = TRUE)

# R puts the system's library folders first. A Python of another build would then load the system's
# libpython in place of its own. They are searched last in any case.
for_python <- function() {
  variables <- unclass(Sys.getenv())
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  is_standard <- grepl("^(/usr)?(/local)?/lib(64)?(/[^/]*-linux-[^/]*)?/?$", folders)
  variables["LD_LIBRARY_PATH"] <- paste(folders[!is_standard], collapse = ":")
  variables["PYTHONIOENCODING"] <- "utf-8"
  variables
}

call_stopover <- function(arguments, echo = FALSE) {
  command <- getOption("stopover.command", Sys.getenv("STOPOVER", "stopover"))
  if (!nzchar(Sys.which(command))) {
    stop("The command '", command, "' was not found. Install Stopover, and give its place with ",
         "options(stopover.command = \"path/to/.venv/bin/stopover\").", call. = FALSE)
  }
  ended <- processx::run(command, arguments, error_on_status = FALSE, echo = echo,
                         env = for_python(), encoding = "UTF-8", cleanup_tree = TRUE)
  if (!identical(ended$status, 0L)) {
    said <- utils::tail(strsplit(ended$stderr, "\r?\n")[[1]], 30)
    stop(paste(c("Stopover stopped:", said), collapse = "\n"), call. = FALSE)
  }
  ended$stdout
}
