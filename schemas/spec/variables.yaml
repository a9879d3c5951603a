properties:
  variables:
    description: >-
      Declares the labels and types of variables, and recodes or derives them. A column that is used as it stands needs
      no declaration.
    anyOf:
      - type: object
        additionalProperties:
          description: "A variable's declaration, as in {type: number, label: Age}."
          anyOf: [{$ref: "#/$defs/variable"}, {type: "null"}]
      - {type: "null"}
$defs:
  variable:
    type: object
    properties:
      type:
        description: The type of the variable. Without it, the type is inferred from how the variable is used.
        title: type
        enum: [number, category, date, boolean, text]
      label:
        description: The variable's name in the report.
        $ref: "#/$defs/text"
      unit:
        description: The unit of measurement, which the report shows.
        $ref: "#/$defs/text"
      column:
        description: The column's header, where that differs from the variable's name.
        $ref: "#/$defs/text"
      range:
        description: The lowest and the highest possible value, as in [0, 110]. A value outside this range is an error.
        type: array
        items: {type: number}
        minItems: 2
        maxItems: 2
      missing:
        description: >-
          Further codes for a missing value, as in [999]. An empty list states that labelled codes and apparent
          placeholders are real values.
        anyOf: [{type: array, items: {$ref: "#/$defs/value"}}, {$ref: "#/$defs/value"}]
      levels:
        description: >-
          The possible values in the order in which they are shown, as a list or as code: label pairs. A value that is
          not listed is an error.
        anyOf:
          - {type: array, items: {$ref: "#/$defs/value"}, minItems: 1}
          - type: object
            minProperties: 1
            additionalProperties:
              description: The label of this code.
              $ref: "#/$defs/value"
          - {$ref: "#/$defs/text"}
      expression:
        description: An expression that derives the variable from others, as in weight / (height * height).
        $ref: "#/$defs/text"
      from:
        description: >-
          The variable to band with 'breaks' or to recode with 'groups', or the date variable for 'calendar' or
          'periods'. A column of labels such as 2015-W01, 2015-01, 2015-Q1 or 2015 may take the place of the date.
        $ref: "#/$defs/text"
      breaks:
        description: >-
          The lower limits of the bands in increasing order, as in [35, 45, 55]. Write {quantiles: 4} to take the breaks
          from the data.
        anyOf:
          - type: object
            required: [quantiles]
            properties:
              quantiles:
                description: The number of groups of equal size, or the proportions at which to cut, as in [0.1, 0.9].
                anyOf:
                  - type: array
                    items: {type: number, exclusiveMinimum: 0, maximum: 1000}
                    minItems: 1
                    maxItems: 1000
                  - {type: number, exclusiveMinimum: 0, maximum: 1000}
              among:
                description: >-
                  Calculates the quantiles only among the eligible rows that meet this condition, such as the controls.
                $ref: "#/$defs/text"
            additionalProperties: false
          - {type: array, items: {type: number}, minItems: 1, maxItems: 1000}
          - {type: number}
      labels:
        description: A label for each band. There is one more band than there are breaks.
        anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
      groups:
        description: "Each new level with the codes that belong to it, as in {Lung: [C33, \"C34*\"]}."
        type: object
        minProperties: 1
        additionalProperties:
          description: The codes in this group. A final * matches any ending.
          anyOf: [{type: array, items: {$ref: "#/$defs/value"}, minItems: 1}, {$ref: "#/$defs/value"}]
      otherwise:
        description: The level for values that are in no group. Missing values remain missing.
        $ref: "#/$defs/value"
      table:
        description: The entry of 'tables' from whose rows the variable is derived.
        $ref: "#/$defs/text"
      where:
        description: >-
          A condition that selects among the person's rows in the table. A name refers to the table's column if there is
          one, and otherwise to the person's variable.
        $ref: "#/$defs/text"
      codes:
        description: A code list that selects the person's rows in the table.
        $ref: "#/$defs/code_list"
      date:
        description: The table's column that dates each row, for 'window' and for the check on dates after entry.
        $ref: "#/$defs/text"
      window:
        description: >-
          Uses only the rows whose 'date' lies between these numbers of days from entry, both included, as in [-365, 0].
          null leaves an end open.
        type: array
        items: {type: [integer, string, "null"]}
        minItems: 2
        maxItems: 2
      after_entry:
        description: >-
          States that the variable is meant to use records dated after entry, although it is treated as fixed. The
          report then says so.
        title: value for after_entry
        enum: [allowed]
      take:
        description: >-
          How to summarise the person's rows: count, exists, min(…), max(…), sum(…), mean(…), {first, by} or {last, by}.
        anyOf:
          - type: object
            properties:
              first:
                description: The value to take from the first row.
                $ref: "#/$defs/text"
              last:
                description: The value to take from the last row.
                $ref: "#/$defs/text"
              by:
                description: The column or expression by which the rows are sorted.
                $ref: "#/$defs/text"
            additionalProperties: false
          - {$ref: "#/$defs/text"}
      missing_level:
        description: >-
          Treats missing values as a level with this name, so that those rows are not excluded from the analysis.
        $ref: "#/$defs/text"
      calendar:
        description: >-
          Makes the variable the calendar period that contains the date in 'from'. Periods without cases are shown with
          a count of zero.
        title: calendar unit
        enum: [hour, day, iso_week, mmwr_week, month, quarter, year]
      year:
        description: For a calendar without 'from', the column of years. For weeks, it is the year of the week.
        $ref: "#/$defs/text"
      quarter:
        description: For a calendar of quarters without 'from', the column of quarters, from 1 to 4.
        $ref: "#/$defs/text"
      month:
        description: For a calendar of months without 'from', the column of months, from 1 to 12.
        $ref: "#/$defs/text"
      week:
        description: For a calendar of weeks without 'from', the column of week numbers, from 1 to 53.
        $ref: "#/$defs/text"
      time:
        description: For a calendar of hours, the column with the time of day if the date does not include it.
        $ref: "#/$defs/text"
      start:
        description: The first day or period of a calendar. By default, the first period in the data.
        $ref: "#/$defs/text"
      end:
        description: >-
          The last day or period of a calendar. By default, that of the reporting period, or else the last in the data.
        $ref: "#/$defs/text"
      last:
        description: The number of periods in a calendar, counted back from its end.
        type: integer
        minimum: 1
        maximum: 20000
      pool:
        description: For a calendar of years, combines this number of years into each period, as in 1993-1997, 1998-2002.
        type: integer
        minimum: 2
        maximum: 100
      rolling:
        description: For a calendar of years, gives overlapping periods of this many years, as in 1993-1995, 1994-1996.
        type: integer
        minimum: 2
        maximum: 100
      periods:
        description: Compares the reporting period with other periods, as in [year_earlier, previous, current].
        anyOf:
          - {type: array, items: {title: period, enum: [current, previous, year_earlier]}, minItems: 1}
          - {title: period, enum: [current, previous, year_earlier]}
    additionalProperties: false
