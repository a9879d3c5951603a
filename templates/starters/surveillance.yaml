epispec: 1
title: Notified cases by district (synthetic data)
design: surveillance

# These data are synthetic. Replace them with your own file, as in data: study.csv
data:
  inline: |
    district,age,cases
    North,0-39,18
    North,40+,64
    South,0-39,25
    South,40+,41
tables:
  census:
    inline: |
      district,age,population
      North,0-39,52000
      North,40+,61000
      South,0-39,78000
      South,40+,43000

# If your data have one row for each case, write outcome: {each_row: true}
outcome: {events: cases}
denominator: {table: census, person_time: population}
by: district
totals: true
strata: age
measures: rate
methods: [crude, {method: standardized, standard: who_2000}]
per: 100000
