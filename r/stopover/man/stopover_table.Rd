\name{stopover_table}
\alias{stopover_table}
\alias{stopover_tables}
\alias{stopover_draws}
\title{Read a finished study}
\description{
  Tables and posterior draws as data frames. Seasons, groups and birds are text, and dates are of
  class \code{Date}. Check the column \code{usable} before you quote a number.
}
\usage{
stopover_table(study, name = "answer")
stopover_tables(study)
stopover_draws(study, model = "pooled", season = NULL, group = NULL)
}
\arguments{
  \item{study}{The study's folder.}
  \item{name}{A table of \file{results/tables}, without \file{.csv}.}
  \item{model}{The name of a Bayesian model.}
  \item{season, group}{Which fit, where there are several.}
}
\value{A data frame. \code{stopover_tables} gives a named list of them all.}
