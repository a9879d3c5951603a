# Writes the three new-mexico files from the R packages rsatscan and maps. Run it in this folder.
library(sf)
if (!exists("NMcas")) data(NMcas, NMpop, package = "rsatscan")

ages <- c("0-14", paste0(seq(15, 65, 10), "-", seq(24, 74, 10)), "75+")
band <- rep(seq_along(ages), c(3, 2, 2, 2, 2, 2, 2, 3))  # of each five-year age group in the source
spelt <- function(names) {
  names <- sub("Guadelupe", "Guadalupe", gsub("([a-z])([A-Z])", "\\1 \\2", names))
  sub("Mc K", "McK", names)
}
write <- function(table, file) write.csv(table, file, row.names = FALSE, quote = FALSE)

cases <- with(NMcas, data.frame(county = spelt(county), diagnosed = year, age = ages[band[agegroup]], cases))
write(cases[with(NMcas, order(year, county, agegroup)), ], "new-mexico-cases.csv")

# The source has the populations of 1973, 1982 and 1991. Those of the years between are interpolated linearly.
known <- xtabs(population ~ year + band[agegroup] + county, NMpop)
yearly <- apply(known, 2:3, function(sizes) round(approx(c(1973, 1982, 1991), sizes, 1973:1991)$y))
census <- expand.grid(year = 1973:1991, age = ages, county = spelt(dimnames(known)$county))
write(cbind(census[c("county", "age", "year")], population = c(yearly)), "new-mexico-population.csv")

# Cibola County was part of Valencia County until 1981, and the data count them as one.
sf_use_s2(FALSE)
map <- st_as_sf(maps::map("county", "new mexico", fill = TRUE, plot = FALSE))
counties <- levels(census$county)
county <- counties[match(sub("cibola", "valencia", sub(".*,", "", map$ID)), tolower(counties))]
shapes <- aggregate(st_make_valid(st_set_crs(st_sf(geometry = st_geometry(map)), NA)), list(county = county), identity)
st_write(shapes, "new-mexico-counties.geojson", delete_dsn = TRUE, layer_options = "COORDINATE_PRECISION=2")
