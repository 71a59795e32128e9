GROUPS <- c("NA", "=Bécasseau \"$(x)\"")

sightings <- function() {
  set.seed(1)
  rows <- expand.grid(bird = 100000 * 1:160, day = 1:7)
  rows <- rows[runif(nrow(rows)) < 0.4, ]
  rows <- rows[abs(rows$day - (rows$bird / 100000) %% 7) < 3, ]
  data.frame(bird = rows$bird, date = as.Date("2010-05-01") + rows$day,
             kind = factor(GROUPS[1 + (rows$bird > 8e6)]))
}

test_that("a study goes from data frames to typed tables and draws", {
  skip_if(!nzchar(Sys.which(Sys.getenv("STOPOVER", "stopover"))), "there is no command 'stopover'")
  birds <- sightings()
  models <- list(smooth = list(entry = ~first + scale(Date), method = "bayes", chains = 2, draws = 600))
  study <- stopover_study(tempfile("it's a study "), birds, data = list(split_by = "kind"),
                          season = list(start = as.Date("2010-05-02"), years = 2010),
                          models = models, answer = "smooth", seed = 1)
  expect_output(stopover_check(study), "ready to run")
  stopover_run(study, cores = 1, quiet = TRUE)

  tables <- stopover_tables(study)
  expect_setequal(tables$answer$group, GROUPS)
  expect_identical(unique(tables$answer$season), "2010")
  expect_type(tables$answer$usable, "logical")
  expect_type(tables$seasons$birds_seen, "integer")
  expect_identical(min(tables$present$date), as.Date("2010-05-02"))
  expect_setequal(tables$birds$bird, sprintf("%.0f", birds$bird))
  expect_identical(nrow(tables$trends), 0L)

  draws <- stopover_draws(study, "smooth", season = 2010, group = GROUPS[2])
  size <- subset(tables$answer, group == GROUPS[2] & quantity == "size")
  expect_equal(median(draws$size), size$estimate)
  expect_type(draws$diverging, "logical")
  expect_error(stopover_draws(study, "smooth"), "Say which group")
  expect_error(stopover_table(study, "answers"), "no table 'answers'")

  stopover_study(study, birds, models = list(wrong = list(detection = ~rain)))
  expect_error(capture.output(stopover_check(study)), "rain")
})

test_that("settings keep their meaning", {
  model <- list(retention = ~at_first(`body mass`) + (1 | season), absence = list())
  study <- stopover_study(tempfile(), sightings(), models = list(a = model),
                          data = list(columns = c(bird = "ring"), keep = list(site = c("1", "NO"))))
  config <- jsonlite::fromJSON(readLines(file.path(study, "config", "config.yaml"))[-1])
  expect_identical(config$models$a$retention, "~at_first(`body mass`) + (1 | season)")
  expect_identical(config$models$a$absence, structure(list(), names = character()))
  expect_identical(config$data[c("columns", "keep")],
                   list(columns = list(bird = "ring"), keep = list(site = c("1", "NO"))))
})

test_that("nothing of the user's is overwritten, and slips are named", {
  study <- tempfile()
  dir.create(file.path(study, "config"), recursive = TRUE)
  writeLines("seed: 2", file.path(study, "config", "config.yaml"))
  expect_error(stopover_study(study, sightings()), "not written from R")
  expect_error(stopover_study(tempfile(), sightings(), split_by = "age"), "data = list")
  before <- options(stopover.command = "no-such-command")
  on.exit(options(before))
  expect_error(stopover_check(study), "was not found")
})
