epispec: 1
title: Cases in ${district} (synthetic data)
design: surveillance
data: data.csv
parameters: {district: West}
outcome: {events: cases}
measures: count
eligibility: {include: district = $district}
