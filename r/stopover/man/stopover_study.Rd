\name{stopover_study}
\alias{stopover_study}
\alias{stopover_check}
\alias{stopover_run}
\title{Set up, check and run a study}
\description{
  \code{stopover_study} writes a study's data and config into a folder. \code{stopover_check} shows
  how they are understood, and \code{stopover_run} fits the models and writes
  \file{results/report.html} and \file{results/report.docx}. Finished work is reused.

  The command is \code{getOption("stopover.command")}, or else the environment variable
  \env{STOPOVER}, or else \command{stopover} on the path.
}
\usage{
stopover_study(path, encounters = NULL, ..., data = list(), season = NULL, models = NULL,
               about = NULL, answer = NULL, seed = NULL, config = list())
stopover_check(study)
stopover_run(study, cores = NULL, flags = character(), quiet = FALSE)
}
\arguments{
  \item{path, study}{The study's folder.}
  \item{encounters}{A data frame or a path, with a row for each sighting or capture.}
  \item{...}{Other tables, likewise: \code{histories}, \code{scans}, \code{census},
    \code{occasions}, \code{marks} and \code{tracked}.}
  \item{data}{The other keys of the config's \code{data}, such as \code{split_by}.}
  \item{season, models, about, answer, seed}{Those parts of the config, as named lists or single
    values. Formulas may be R's own.}
  \item{config}{Any other top-level keys, such as \code{simulations}.}
  \item{cores}{How many cores to use. By default, all.}
  \item{flags}{Further flags for Snakemake.}
  \item{quiet}{Whether to hide the progress and the summary.}
}
\value{The study's folder, invisibly. \code{stopover_check} gives its text instead.}
\examples{
\dontrun{
study <- stopover_study("knots", sightings, models = list(daily = list(detection = ~time)))
stopover_run(study)
}
}
