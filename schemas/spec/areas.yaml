properties:
  areas:
    description: >-
      Compares each area with all areas together, in a table, a ranked chart and, with 'map', a choropleth map. Give the
      variable that identifies the areas, or {variable, measure, map}.
    $ref: "#/$defs/areas"
$defs:
  areas:
    anyOf:
      - {$ref: "#/$defs/text"}
      - type: object
        properties:
          variable:
            description: The variable that identifies the areas. It must be listed in 'by'.
            $ref: "#/$defs/text"
          measure:
            description: >-
              The measure to compare, such as a rate, risk, prevalence, smr or life expectancy. The default is the first
              such measure that is listed.
            $ref: "#/$defs/measure"
          method:
            description: The name of the method whose estimates are compared. The default is the one that adjusts.
            $ref: "#/$defs/text"
          map:
            description: The boundaries of the areas. Give the path of a GeoJSON file, or {file, key, shade}.
            anyOf:
              - {$ref: "#/$defs/text"}
              - type: object
                properties:
                  file:
                    description: A GeoJSON file with a polygon or multipolygon for each area.
                    $ref: "#/$defs/text"
                  key:
                    description: >-
                      The property of each feature that holds the code or name of its area. The default is the name of
                      the variable.
                    $ref: "#/$defs/text"
                  shade:
                    description: >-
                      What the colours show: the estimate, in up to five classes, or its comparison with the overall
                      value. By default the estimate.
                    enum: [estimate, comparison]
                required: [file]
                additionalProperties: false
        required: [variable]
        additionalProperties: false
      - {type: "null"}
