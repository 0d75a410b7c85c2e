openapi: 3.1.0
info:
  title: Weightcast
  description: |-
    Post return histories; get the portfolio weights to hold tomorrow, and evidence of how the method would have done.

    Bodies are recognised by their content. An unknown field or query parameter is an error. Errors are RFC 9457 problem documents with a stable `code`.
  license:
    name: MIT
    identifier: MIT
  version: 0.3.0
paths:
  /v1/datasets/{name}/returns:
    get:
      tags:
      - datasets
      summary: Read a history as decimal simple returns
      operationId: get_returns
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - datasets
      summary: Create or extend a history
      description: |-
        The body may be CSV, JSON, a workbook, Parquet or Arrow, in any layout, packed or not. Sending the same
        rows again changes nothing, and filling a missing value is no conflict. New rows queue a
        forecast for each portfolio on the dataset.
      operationId: upload_returns
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: values
        in: query
        description: What the numbers are; by default simple returns.
        required: false
        schema:
          type: string
          description: What the numbers in a file are. It is never guessed.
          enum:
          - returns
          - log-returns
          - prices
          - intraday
          - realized-covariances
      - name: unit
        in: query
        description: The unit of returns; by default decimal.
        required: false
        schema:
          type: string
          description: The unit of the returns in a file. It is never guessed.
          enum:
          - decimal
          - percent
      - name: frequency
        in: query
        description: Compounds finer rows into weeks or months. A last one that is not over is left out, unless `complete` is true.
        required: false
        schema:
          type: string
          enum:
          - weekly
          - monthly
      - name: complete
        in: query
        description: Says that the last row lacks nothing that will come, as when a market was closed. It is then not awaited.
        required: false
        schema:
          type: boolean
      - name: on_conflict
        in: query
        description: What to do with a value that differs from the stored one; by default, refuse the upload.
        required: false
        schema:
          type: string
          description: What to do with a value that differs from the stored one.
          enum:
          - reject
          - replace
      - name: dry_run
        in: query
        description: Gives the answer, and stores nothing.
        required: false
        schema:
          type: boolean
      - name: new_assets
        in: query
        description: What to do with an asset that is not stored yet, as one that is misspelt; by default, add it. A first upload adds all.
        required: false
        schema:
          type: string
          enum:
          - accept
          - reject
      - name: asset
        in: query
        description: The name of a file's only asset, as in an open-high-low-close file.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: 'The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.'
        required: false
        schema:
          type: string
      - name: date_column
        in: query
        description: The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
        required: false
        schema:
          type: string
      - name: identifier
        in: query
        description: The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1; or 0 if there is none.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 0
      - name: layout
        in: query
        description: How the table is laid out.
        required: false
        schema:
          type: string
          description: |-
            A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
            a column of dates for each asset.
          enum:
          - wide
          - long
          - fields
          - transposed
          - paired
      - name: missing
        in: query
        description: Further marks of a missing value, separated by commas, such as `-1,NR`.
        required: false
        schema:
          type: string
      - name: epoch
        in: query
        description: 'For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.'
        required: false
        schema:
          type: string
          format: date
      - name: table
        in: query
        description: One of several stacked tables or sheets, by its number or part of its title; by default the first.
        required: false
        schema:
          type: string
      - name: date_order
        in: query
        description: For dates such as 01/02/2024.
        required: false
        schema:
          type: string
          enum:
          - day-first
          - month-first
          - year-first
      - name: decimal
        in: query
        description: The decimal mark, for numbers such as 1,234.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: timezone
        in: query
        description: The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
        required: false
        schema:
          type: string
      - name: profiles
        in: query
        description: 'The vendors'' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.'
        required: false
        schema:
          type: string
      - name: date
        in: query
        description: For a side table that is one list without dates, the date from which it holds.
        required: false
        schema:
          type: string
          format: date
      - name: unknown_assets
        in: query
        description: For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
        required: false
        schema:
          type: string
          enum:
          - keep
          - reject
      - name: bars
        in: query
        description: Also keeps each price's open, high, low and volume. It implies `values=prices`.
        required: false
        schema:
          type: boolean
      - name: reading
        in: query
        description: |-
          The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
          named `reading`. With `new`, the dataset's last reading is not used.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Table'
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              date,AAPL,KO
              2022-12-27,-0.014,0.006
              2022-12-28,-0.031,
        required: true
      responses:
        '200':
          description: Extended, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        '201':
          description: Created.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/intraday:
    post:
      tags:
      - datasets
      summary: Add intraday prices
      description: |-
        Bars come with a column for each asset, and trades with a line for each. Only each day's realized
        covariance and open-to-close returns are stored, so send whole days.
      operationId: upload_intraday
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: open
        in: query
        description: When the session opens, such as `09:30`, in the zone of `timezone`. Earlier prices are left out.
        required: false
        schema:
          type: string
          pattern: ^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$
      - name: close
        in: query
        description: When it closes. Later prices are left out.
        required: false
        schema:
          type: string
          pattern: ^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$
      - name: estimator
        in: query
        description: The realized kernel, which is the default, or the plain sum of outer products.
        required: false
        schema:
          type: string
          enum:
          - kernel
          - plain
      - name: grid
        in: query
        description: The seconds between samples, or 0 for refresh times; by default 0 for the kernel and 300 otherwise.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 86400
          minimum: 0
      - name: clean
        in: query
        description: Whether to drop outliers; by default true.
        required: false
        schema:
          type: boolean
      - name: granularity
        in: query
        description: |-
          What a price may stray beyond three deviations; by default ten of the day's median changes, or
          forty on a day with under 1,000 prices.
        required: false
        schema:
          type: number
          format: double
          minimum: 0
      - name: complete
        in: query
        description: Says that the last row lacks nothing that will come, as when a market was closed. It is then not awaited.
        required: false
        schema:
          type: boolean
      - name: on_conflict
        in: query
        description: What to do with a value that differs from the stored one; by default, refuse the upload.
        required: false
        schema:
          type: string
          description: What to do with a value that differs from the stored one.
          enum:
          - reject
          - replace
      - name: dry_run
        in: query
        description: Gives the answer, and stores nothing.
        required: false
        schema:
          type: boolean
      - name: new_assets
        in: query
        description: What to do with an asset that is not stored yet, as one that is misspelt; by default, add it. A first upload adds all.
        required: false
        schema:
          type: string
          enum:
          - accept
          - reject
      - name: asset
        in: query
        description: The name of a file's only asset, as in an open-high-low-close file.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: 'The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.'
        required: false
        schema:
          type: string
      - name: date_column
        in: query
        description: The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
        required: false
        schema:
          type: string
      - name: identifier
        in: query
        description: The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1; or 0 if there is none.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 0
      - name: layout
        in: query
        description: How the table is laid out.
        required: false
        schema:
          type: string
          description: |-
            A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
            a column of dates for each asset.
          enum:
          - wide
          - long
          - fields
          - transposed
          - paired
      - name: missing
        in: query
        description: Further marks of a missing value, separated by commas, such as `-1,NR`.
        required: false
        schema:
          type: string
      - name: epoch
        in: query
        description: 'For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.'
        required: false
        schema:
          type: string
          format: date
      - name: table
        in: query
        description: One of several stacked tables or sheets, by its number or part of its title; by default the first.
        required: false
        schema:
          type: string
      - name: date_order
        in: query
        description: For dates such as 01/02/2024.
        required: false
        schema:
          type: string
          enum:
          - day-first
          - month-first
          - year-first
      - name: decimal
        in: query
        description: The decimal mark, for numbers such as 1,234.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: timezone
        in: query
        description: The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
        required: false
        schema:
          type: string
      - name: profiles
        in: query
        description: 'The vendors'' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.'
        required: false
        schema:
          type: string
      - name: date
        in: query
        description: For a side table that is one list without dates, the date from which it holds.
        required: false
        schema:
          type: string
          format: date
      - name: unknown_assets
        in: query
        description: For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
        required: false
        schema:
          type: string
          enum:
          - keep
          - reject
      - name: bars
        in: query
        description: Also keeps each price's open, high, low and volume. It implies `values=prices`.
        required: false
        schema:
          type: boolean
      - name: reading
        in: query
        description: |-
          The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
          named `reading`. With `new`, the dataset's last reading is not used.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              time,A,B
              2024-01-02 09:30,100,50
              2024-01-02 11:00,101,50.2
              2024-01-02 13:00,100.5,50.3
              2024-01-02 16:00,100.9,49.9
        required: true
      responses:
        '200':
          description: Extended, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        '201':
          description: Created.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/realized-covariances:
    get:
      tags:
      - datasets
      summary: Read the realized covariances
      operationId: get_covariances
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The matrices; as CSV, a `ROW:COL` column for each entry.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Covariances'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - datasets
      summary: Add ready-made realized covariances
      description: As CSV they have a `ROW:COL` column for each entry of one triangle, or of the whole matrix.
      operationId: upload_covariances
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: unit
        in: query
        description: The unit of the returns whose covariances these are; by default decimal.
        required: false
        schema:
          type: string
          description: The unit of the returns in a file. It is never guessed.
          enum:
          - decimal
          - percent
      - name: complete
        in: query
        description: Says that the last row lacks nothing that will come, as when a market was closed. It is then not awaited.
        required: false
        schema:
          type: boolean
      - name: on_conflict
        in: query
        description: What to do with a value that differs from the stored one; by default, refuse the upload.
        required: false
        schema:
          type: string
          description: What to do with a value that differs from the stored one.
          enum:
          - reject
          - replace
      - name: dry_run
        in: query
        description: Gives the answer, and stores nothing.
        required: false
        schema:
          type: boolean
      - name: new_assets
        in: query
        description: What to do with an asset that is not stored yet, as one that is misspelt; by default, add it. A first upload adds all.
        required: false
        schema:
          type: string
          enum:
          - accept
          - reject
      - name: asset
        in: query
        description: The name of a file's only asset, as in an open-high-low-close file.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: 'The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.'
        required: false
        schema:
          type: string
      - name: date_column
        in: query
        description: The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
        required: false
        schema:
          type: string
      - name: identifier
        in: query
        description: The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1; or 0 if there is none.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 0
      - name: layout
        in: query
        description: How the table is laid out.
        required: false
        schema:
          type: string
          description: |-
            A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
            a column of dates for each asset.
          enum:
          - wide
          - long
          - fields
          - transposed
          - paired
      - name: missing
        in: query
        description: Further marks of a missing value, separated by commas, such as `-1,NR`.
        required: false
        schema:
          type: string
      - name: epoch
        in: query
        description: 'For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.'
        required: false
        schema:
          type: string
          format: date
      - name: table
        in: query
        description: One of several stacked tables or sheets, by its number or part of its title; by default the first.
        required: false
        schema:
          type: string
      - name: date_order
        in: query
        description: For dates such as 01/02/2024.
        required: false
        schema:
          type: string
          enum:
          - day-first
          - month-first
          - year-first
      - name: decimal
        in: query
        description: The decimal mark, for numbers such as 1,234.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: timezone
        in: query
        description: The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
        required: false
        schema:
          type: string
      - name: profiles
        in: query
        description: 'The vendors'' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.'
        required: false
        schema:
          type: string
      - name: date
        in: query
        description: For a side table that is one list without dates, the date from which it holds.
        required: false
        schema:
          type: string
          format: date
      - name: unknown_assets
        in: query
        description: For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
        required: false
        schema:
          type: string
          enum:
          - keep
          - reject
      - name: bars
        in: query
        description: Also keeps each price's open, high, low and volume. It implies `values=prices`.
        required: false
        schema:
          type: boolean
      - name: reading
        in: query
        description: |-
          The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
          named `reading`. With `new`, the dataset's last reading is not used.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Covariances'
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              date,A:A,B:A,B:B
              2024-01-02,1e-4,4e-5,2e-4
        required: true
      responses:
        '200':
          description: Extended, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        '201':
          description: Created.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets:
    get:
      tags:
      - datasets
      summary: List the datasets
      operationId: list_datasets
      parameters:
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/DatasetPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}:
    get:
      tags:
      - datasets
      summary: Describe a dataset
      operationId: get_dataset
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The dataset.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Dataset'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - datasets
      summary: Delete a dataset with all its versions
      description: Unfinished backtests on it are cancelled; finished ones stay.
      operationId: delete_dataset
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: cascade
        in: query
        description: Also delete the portfolios that follow it, with their forecasts.
        required: false
        schema:
          type: boolean
      responses:
        '204':
          description: Deleted.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/tables/{table}:
    get:
      tags:
      - datasets
      summary: Read a side table
      operationId: get_side_table
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: table
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: sizes
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - datasets
      summary: Create or extend a side table
      description: |-
        It takes the forms that returns do, a fund's list of holdings, or spells of membership. It makes a new version of
        the dataset. A row holds from its date until the next, and no forecast sees a later one. The answer counts the side table's rows and values.
      operationId: upload_side_table
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: table
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: sizes
      - name: on_conflict
        in: query
        description: What to do with a value that differs from the stored one; by default, refuse the upload.
        required: false
        schema:
          type: string
          description: What to do with a value that differs from the stored one.
          enum:
          - reject
          - replace
      - name: dry_run
        in: query
        description: Gives the answer, and stores nothing.
        required: false
        schema:
          type: boolean
      - name: new_assets
        in: query
        description: What to do with an asset that is not stored yet, as one that is misspelt; by default, add it. A first upload adds all.
        required: false
        schema:
          type: string
          enum:
          - accept
          - reject
      - name: asset
        in: query
        description: The name of a file's only asset, as in an open-high-low-close file.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: 'The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.'
        required: false
        schema:
          type: string
      - name: date_column
        in: query
        description: The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
        required: false
        schema:
          type: string
      - name: identifier
        in: query
        description: The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1; or 0 if there is none.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 0
      - name: layout
        in: query
        description: How the table is laid out.
        required: false
        schema:
          type: string
          description: |-
            A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
            a column of dates for each asset.
          enum:
          - wide
          - long
          - fields
          - transposed
          - paired
      - name: missing
        in: query
        description: Further marks of a missing value, separated by commas, such as `-1,NR`.
        required: false
        schema:
          type: string
      - name: epoch
        in: query
        description: 'For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.'
        required: false
        schema:
          type: string
          format: date
      - name: table
        in: query
        description: One of several stacked tables or sheets, by its number or part of its title; by default the first.
        required: false
        schema:
          type: string
      - name: date_order
        in: query
        description: For dates such as 01/02/2024.
        required: false
        schema:
          type: string
          enum:
          - day-first
          - month-first
          - year-first
      - name: decimal
        in: query
        description: The decimal mark, for numbers such as 1,234.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: timezone
        in: query
        description: The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
        required: false
        schema:
          type: string
      - name: profiles
        in: query
        description: 'The vendors'' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.'
        required: false
        schema:
          type: string
      - name: date
        in: query
        description: For a side table that is one list without dates, the date from which it holds.
        required: false
        schema:
          type: string
          format: date
      - name: unknown_assets
        in: query
        description: For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
        required: false
        schema:
          type: string
          enum:
          - keep
          - reject
      - name: bars
        in: query
        description: Also keeps each price's open, high, low and volume. It implies `values=prices`.
        required: false
        schema:
          type: boolean
      - name: reading
        in: query
        description: |-
          The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
          named `reading`. With `new`, the dataset's last reading is not used.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Table'
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              date,AAPL,KO
              2022-01-03,2980,256
        required: true
      responses:
        '200':
          description: Extended, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        '201':
          description: Created.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/assets:
    get:
      tags:
      - datasets
      summary: Read the assets' attributes
      operationId: get_attributes
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The labels.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AssetLabels'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    put:
      tags:
      - datasets
      summary: Put the assets' attributes
      description: |-
        The file has a row for each asset, and columns of labels such as `sector` and `currency`. They hold on every date. An `isin`,
        `cusip`, `sedol`, `figi` or `ric` is then understood as its asset's name in side tables and holdings. It makes a new version.
      operationId: put_attributes
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: identifier
        in: query
        description: The column that names the assets, by name or number; by default the one with the most of the dataset's.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: The only columns to read, separated by commas; by default all but those of numbers and dates.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 1
      - name: table
        in: query
        description: A workbook's sheet, by its number or name; by default the first.
        required: false
        schema:
          type: string
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: merge
        in: query
        description: Keeps the stored labels that the file does not give. By default the file replaces them all.
        required: false
        schema:
          type: boolean
      - name: dry_run
        in: query
        description: Gives the answer, and stores nothing.
        required: false
        schema:
          type: boolean
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/AssetLabels'
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              asset,sector,currency
              KO,Staples,USD
        required: true
      responses:
        '200':
          description: Stored, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AttributeReceipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/rates:
    get:
      tags:
      - datasets
      summary: Read the exchange rates
      description: There is a column for each pair. `EUR/USD` is the dollars that one euro is worth.
      operationId: get_rates
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - datasets
      summary: Add exchange rates
      description: |-
        A strategy with a `currency` converts every return by them. A column is named for a pair, as `EURUSD` is for the dollars that one
        euro is worth, or for one currency, with `base` and `quote`. Any pairs serve that link the currencies. It makes a new version.
      operationId: upload_rates
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: direction
        in: query
        description: Sent as `base=EUR&quote=units-per-base`.
        required: false
        schema:
          type: object
          description: What a column that is named for one currency holds. A column that is named for a pair needs neither.
          properties:
            base:
              type:
              - string
              - 'null'
              description: The currency that the others are quoted against, such as `EUR`.
            quote:
              oneOf:
              - type: string
                enum:
                - units-per-base
                - base-per-unit
              - type: 'null'
              description: With `base=EUR`, a `USD` column of 1.08 is `units-per-base`, and one of 0.93 is `base-per-unit`.
        style: form
        explode: true
      - name: on_conflict
        in: query
        description: What to do with a value that differs from the stored one; by default, refuse the upload.
        required: false
        schema:
          type: string
          description: What to do with a value that differs from the stored one.
          enum:
          - reject
          - replace
      - name: dry_run
        in: query
        description: Gives the answer, and stores nothing.
        required: false
        schema:
          type: boolean
      - name: new_assets
        in: query
        description: What to do with an asset that is not stored yet, as one that is misspelt; by default, add it. A first upload adds all.
        required: false
        schema:
          type: string
          enum:
          - accept
          - reject
      - name: asset
        in: query
        description: The name of a file's only asset, as in an open-high-low-close file.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: 'The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.'
        required: false
        schema:
          type: string
      - name: date_column
        in: query
        description: The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
        required: false
        schema:
          type: string
      - name: identifier
        in: query
        description: The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1; or 0 if there is none.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 0
      - name: layout
        in: query
        description: How the table is laid out.
        required: false
        schema:
          type: string
          description: |-
            A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
            a column of dates for each asset.
          enum:
          - wide
          - long
          - fields
          - transposed
          - paired
      - name: missing
        in: query
        description: Further marks of a missing value, separated by commas, such as `-1,NR`.
        required: false
        schema:
          type: string
      - name: epoch
        in: query
        description: 'For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.'
        required: false
        schema:
          type: string
          format: date
      - name: table
        in: query
        description: One of several stacked tables or sheets, by its number or part of its title; by default the first.
        required: false
        schema:
          type: string
      - name: date_order
        in: query
        description: For dates such as 01/02/2024.
        required: false
        schema:
          type: string
          enum:
          - day-first
          - month-first
          - year-first
      - name: decimal
        in: query
        description: The decimal mark, for numbers such as 1,234.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: timezone
        in: query
        description: The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
        required: false
        schema:
          type: string
      - name: profiles
        in: query
        description: 'The vendors'' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.'
        required: false
        schema:
          type: string
      - name: date
        in: query
        description: For a side table that is one list without dates, the date from which it holds.
        required: false
        schema:
          type: string
          format: date
      - name: unknown_assets
        in: query
        description: For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
        required: false
        schema:
          type: string
          enum:
          - keep
          - reject
      - name: bars
        in: query
        description: Also keeps each price's open, high, low and volume. It implies `values=prices`.
        required: false
        schema:
          type: boolean
      - name: reading
        in: query
        description: |-
          The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
          named `reading`. With `new`, the dataset's last reading is not used.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Table'
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              date,EURUSD,GBPUSD
              2022-12-28,1.064,1.209
        required: true
      responses:
        '200':
          description: Extended, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        '201':
          description: The first rates.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Receipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/bars:
    get:
      tags:
      - datasets
      summary: Read the bars
      description: They come with an upload of prices that has `bars=true`.
      operationId: get_bars
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: version
        in: query
        description: An earlier version; by default the latest.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      responses:
        '200':
          description: The bars; as CSV, with columns such as `KO:open`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Bars'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/edits:
    post:
      tags:
      - datasets
      summary: Take a mistake back
      description: |-
        It makes one new version, whole or not at all. Old versions and issued forecasts stay as they are. Strategies, holdings and
        side tables follow a rename. An edit that would leave a portfolio naming what is gone gets 409, `in-use`.
      operationId: edit_dataset
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: dry_run
        in: query
        description: The same as the body's field.
        required: false
        schema:
          type: boolean
      - name: Idempotency-Key
        in: header
        description: 'Makes a retry safe: the same key and body give the same run for as long as that is kept, and no second refit or edit.'
        required: false
        schema:
          type:
          - string
          - 'null'
          pattern: ^[!-~]{1,200}$
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Edit'
        required: true
      responses:
        '200':
          description: Edited, or unchanged.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/EditReceipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/versions:
    get:
      tags:
      - datasets
      summary: List a dataset's versions
      description: Each says when it was made, by which key, and what it changed.
      operationId: list_versions
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Page_DatasetVersion'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}:
    get:
      tags:
      - portfolios
      summary: Describe a portfolio
      operationId: get_portfolio
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: If-Match
        in: header
        description: An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: 'On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.'
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The portfolio.
          headers:
            ETag:
              schema:
                type: string
              description: For `If-Match` and `If-None-Match`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Portfolio'
        '304':
          description: The answer has not changed.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    put:
      tags:
      - portfolios
      summary: Create or redefine a portfolio
      description: It is kept up to date from then on. Sending the same definition again changes nothing.
      operationId: put_portfolio
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: If-Match
        in: header
        description: An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: 'On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.'
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PortfolioRequest'
        required: true
      responses:
        '200':
          description: Redefined, or unchanged.
          headers:
            ETag:
              schema:
                type: string
              description: For `If-Match` and `If-None-Match`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Portfolio'
        '201':
          description: Created.
          headers:
            ETag:
              schema:
                type: string
              description: For `If-Match` and `If-None-Match`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Portfolio'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - portfolios
      summary: Delete a portfolio with its fits and forecasts
      operationId: delete_portfolio
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: If-Match
        in: header
        description: An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: 'On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.'
        required: false
        schema:
          type: string
      responses:
        '204':
          description: Deleted.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios:
    get:
      tags:
      - portfolios
      summary: List the portfolios
      operationId: list_portfolios
      parameters:
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PortfolioPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/history:
    get:
      tags:
      - portfolios
      summary: List a portfolio's changes
      description: 'Each change of its strategy, settings and holdings: when it was made, by which key, and what stood before and after.'
      operationId: get_history
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Page_PortfolioChange'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/forecast:
    get:
      tags:
      - forecasts
      summary: The weights for the next period
      description: |-
        Until a newer forecast is ready, or if it failed, the last one is served with `stale: true`.
        Before the first is ready the answer is 409, `not-ready`. As CSV it has a line for each asset.
      operationId: get_forecast
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: If-None-Match
        in: header
        description: An `ETag` from an earlier answer.
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The forecast.
          headers:
            ETag:
              schema:
                type: string
              description: Changes when the answer does.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/IssuedForecast'
            text/csv:
              schema:
                type: string
        '304':
          description: The answer has not changed.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/forecasts:
    get:
      tags:
      - forecasts
      summary: List the forecasts as they were issued
      operationId: list_forecasts
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ForecastPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/forecasts/{id}:
    get:
      tags:
      - forecasts
      summary: Read one forecast as it was issued
      operationId: get_issued_forecast
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '200':
          description: The forecast.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/IssuedForecast'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/fits:
    get:
      tags:
      - forecasts
      summary: List the fits
      operationId: list_fits
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/FitPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - forecasts
      summary: Run the fit in force again, as after a failure
      description: A retry starts no second fit while the first is under way, nor later if it has the same `Idempotency-Key`.
      operationId: refit
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: 'Makes a retry safe: the same key and body give the same run for as long as that is kept, and no second refit or edit.'
        required: false
        schema:
          type:
          - string
          - 'null'
          pattern: ^[!-~]{1,200}$
      responses:
        '202':
          description: Queued.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Portfolio'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/fits/{id}:
    get:
      tags:
      - forecasts
      summary: Read one fit
      operationId: get_fit
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '200':
          description: The fit.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/StoredFit'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/forecasts/{id}/reproduction:
    get:
      tags:
      - forecasts
      summary: Make an issued forecast again
      description: It is fitted and solved afresh, from the version of the dataset, the strategy and the holdings that it had. Nothing is stored.
      operationId: reproduce_forecast
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '200':
          description: The forecast, made again.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Reproduction'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/covariance:
    get:
      tags:
      - forecasts
      summary: The covariance of the next period's decimal returns
      description: |-
        It is per period, and is the matrix that the weights were chosen with. A model that forecasts
        weights directly borrows one. The forecast's `volatility` comes from its `risk_model`, and can differ.
      operationId: get_covariance
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: forecast_id
        in: query
        description: As of this issued forecast, with the data and the strategy that it had.
        required: false
        schema:
          type: integer
          format: int64
      - name: version
        in: query
        description: As of the last forecast from this version of the dataset. If it had none, one is made with today's strategy.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The matrix.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AssetMatrix'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/frontier:
    get:
      tags:
      - forecasts
      summary: The efficient frontier
      description: It rests on the forecast covariance, and obeys the portfolio's constraints but for `max_turnover`, `max_assets` and `min_holding`.
      operationId: get_frontier
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: points
        in: query
        description: By default 20.
        required: false
        schema:
          type: integer
          maximum: 200
          minimum: 2
      - name: risk_free
        in: query
        description: The annual return of a risk-free asset, which may be held but not borrowed; by default there is none.
        required: false
        schema:
          type: number
          format: double
          maximum: 5
          minimum: -1
      - name: expected_returns
        in: query
        description: By default those of the objective, or else the mean.
        required: false
        schema:
          type: string
          description: The window's mean return; or the geometric mean over its last year, less the last month (Reh 2022, section 3.6.3).
          enum:
          - mean
          - momentum
      - name: forecast_id
        in: query
        description: As of this issued forecast, with the data and the strategy that it had.
        required: false
        schema:
          type: integer
          format: int64
      - name: version
        in: query
        description: As of the last forecast from this version of the dataset. If it had none, one is made with today's strategy.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The frontier.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/DatedFrontier'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/network:
    get:
      tags:
      - forecasts
      summary: The partial correlations of the next period's returns
      description: 'Each is the correlation of two assets given all the others. Those of `atvgl` are sparse: a zero is a missing link.'
      operationId: get_network
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: forecast_id
        in: query
        description: As of this issued forecast, with the data and the strategy that it had.
        required: false
        schema:
          type: integer
          format: int64
      - name: version
        in: query
        description: As of the last forecast from this version of the dataset. If it had none, one is made with today's strategy.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The matrix.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/AssetMatrix'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/risk:
    post:
      tags:
      - forecasts
      summary: The risk of any weights
      description: It comes from the portfolio's `risk_model`, as of its latest forecast or a past one. Nothing is stored.
      operationId: get_risk
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: forecast_id
        in: query
        description: As of this issued forecast, with the data and the strategy that it had.
        required: false
        schema:
          type: integer
          format: int64
      - name: version
        in: query
        description: As of the last forecast from this version of the dataset. If it had none, one is made with today's strategy.
        required: false
        schema:
          type: integer
          format: int32
          minimum: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/RiskRequest'
      responses:
        '200':
          description: The risk.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PortfolioRisk'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/performance:
    get:
      tags:
      - forecasts
      summary: How the issued forecasts did
      description: |-
        Each date's last forecast is scored on the returns as they now stand. It is never made again, so a
        correction changes what it earned and not what it held. One whose row was dropped is left out.
      operationId: get_performance
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: cost_bps
        in: query
        description: The cost of trading, in basis points of the amount traded; by default the strategy's own, or else 10.
        required: false
        schema:
          type: number
          format: double
          maximum: 10000
          minimum: 0
      - name: borrow_bps
        in: query
        description: The fee for short positions, in basis points of their value a year; by default the strategy's own, or else 0.
        required: false
        schema:
          type: number
          format: double
          maximum: 10000
          minimum: 0
      - name: risk_free
        in: query
        description: What cash earns in a year; by default the strategy's own, or else 0.
        required: false
        schema:
          type: number
          format: double
          maximum: 1
          minimum: -0.5
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The track record.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Performance'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/holdings:
    get:
      tags:
      - trading
      summary: Read the holdings as they were put
      operationId: get_holdings
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: If-Match
        in: header
        description: An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: 'On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.'
        required: false
        schema:
          type: string
      responses:
        '200':
          description: The holdings.
          headers:
            ETag:
              schema:
                type: string
              description: For `If-Match` and `If-None-Match`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Holdings'
        '304':
          description: The answer has not changed.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    put:
      tags:
      - trading
      summary: Put what is really held
      description: |-
        Orders start from these positions. For a strategy with `costs` or `max_turnover` they also replace
        the assumed holdings, and queue a new forecast. Putting the same again changes nothing.
      operationId: put_holdings
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: If-Match
        in: header
        description: An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: 'On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.'
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Holdings'
        required: true
      responses:
        '200':
          description: Stored.
          headers:
            ETag:
              schema:
                type: string
              description: For `If-Match` and `If-None-Match`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Holdings'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - trading
      summary: Go back to the assumed holdings
      operationId: delete_holdings
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: If-Match
        in: header
        description: An `ETag` from an earlier answer. If what was put has changed since, the answer is 412 and nothing changes.
        required: false
        schema:
          type: string
      - name: If-None-Match
        in: header
        description: 'On a GET, an `ETag`: the answer is 304 if it still holds. On a PUT, `*`: the answer is 412 if something is there.'
        required: false
        schema:
          type: string
      responses:
        '204':
          description: Deleted.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/portfolios/{name}/orders:
    post:
      tags:
      - trading
      summary: The trades from the holdings to the forecast
      description: |-
        They never spend more than the account has, and there are none if the forecast calls for no trade.
        Each price is compared with the holdings' own, carried forward by the dataset's returns. Beyond 10% it gets a warning,
        and beyond 30% the answer is 409, `price-mismatch`. Nothing is stored: put the holdings again after trading.
      operationId: make_orders
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/OrderRequest'
        required: true
      responses:
        '200':
          description: The trade list.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Orders'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/events:
    get:
      tags:
      - trading
      summary: Follow what happens
      description: |-
        The events are `forecast-issued`, `fit-failed` and `run-finished`, after a first one called `ready`.
        After `events-expired`, read the forecasts afresh: some events are lost, by age or by a restore. Send the last `id`
        to any server to resume with nothing missed. With `wait`, the stream ends once it has caught up after so many seconds.
      operationId: stream_events
      parameters:
      - name: after
        in: query
        description: The id of the last event that you have, or 0 for all; by default only new ones are sent. `Last-Event-ID` overrides it.
        required: false
        schema:
          type: integer
          format: int64
          minimum: 0
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: Last-Event-ID
        in: header
        description: The id of the last event that you have.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: The stream.
          content:
            text/event-stream:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests:
    get:
      tags:
      - backtests
      summary: List the backtests
      operationId: list_backtests
      parameters:
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RunPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - backtests
      summary: Start a backtest
      operationId: create_backtest
      parameters:
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: 'Makes a retry safe: the same key and body give the same run for as long as that is kept, and no second refit or edit.'
        required: false
        schema:
          type:
          - string
          - 'null'
          pattern: ^[!-~]{1,200}$
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/BacktestRequest'
        required: true
      responses:
        '202':
          description: Accepted.
          headers:
            Location:
              schema:
                type: string
              description: Where to read it.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Backtest'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests/{id}:
    get:
      tags:
      - backtests
      summary: A backtest's status and results
      operationId: get_backtest
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The backtest.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Backtest'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - backtests
      summary: Cancel an unfinished backtest, or delete a finished one
      operationId: delete_backtest
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '204':
          description: Cancelled, or deleted.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests/{id}/cancel:
    post:
      tags:
      - backtests
      summary: Cancel a backtest, if it is unfinished
      description: It never deletes, so it is safe to repeat.
      operationId: cancel_backtest
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '200':
          description: Its state now.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Run'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests/{id}/returns:
    get:
      tags:
      - backtests
      summary: The returns, with a column for each strategy
      operationId: get_backtest_returns
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: net
        in: query
        description: Take the costs off.
        required: false
        schema:
          type: boolean
      - name: benchmark
        in: query
        description: Give the returns of each strategy's benchmark instead.
        required: false
        schema:
          type: boolean
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests/{id}/weights:
    get:
      tags:
      - backtests
      summary: One strategy's weights
      description: They are its forecasts. A row is dated by the last row that it used, and is traded `lag` rows later.
      operationId: get_backtest_weights
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: strategy
        in: query
        description: The strategy's name. It may be left out if there is only one.
        required: false
        schema:
          type: string
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests/{id}/losses:
    get:
      tags:
      - backtests
      summary: The losses by which the strategies are compared, with a column for each
      operationId: get_backtest_losses
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: from
        in: query
        description: The first date to include.
        required: false
        schema:
          type: string
          format: date
      - name: to
        in: query
        description: The last date to include.
        required: false
        schema:
          type: string
          format: date
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/backtests/{id}/report:
    get:
      tags:
      - backtests
      summary: The report, as one self-contained page
      operationId: get_backtest_report
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The page.
          content:
            text/html:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/plans:
    get:
      tags:
      - plans
      summary: List the plans
      operationId: list_plans
      parameters:
      - name: limit
        in: query
        description: The most members on the page; by default 100.
        required: false
        schema:
          type: integer
          format: int64
          maximum: 1000
          minimum: 1
      - name: cursor
        in: query
        description: The `next` of the page before.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/RunPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    post:
      tags:
      - plans
      summary: Start a plan
      operationId: create_plan
      parameters:
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      - name: Idempotency-Key
        in: header
        description: 'Makes a retry safe: the same key and body give the same run for as long as that is kept, and no second refit or edit.'
        required: false
        schema:
          type:
          - string
          - 'null'
          pattern: ^[!-~]{1,200}$
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/PlanSettings'
        required: true
      responses:
        '202':
          description: Accepted.
          headers:
            Location:
              schema:
                type: string
              description: Where to read it.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Plan'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/plans/{id}:
    get:
      tags:
      - plans
      summary: A plan's status and results
      operationId: get_plan
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The plan.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Plan'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - plans
      summary: Cancel an unfinished plan, or delete a finished one
      operationId: delete_plan
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '204':
          description: Cancelled, or deleted.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/plans/{id}/cancel:
    post:
      tags:
      - plans
      summary: Cancel a plan, if it is unfinished
      description: It never deletes, so it is safe to repeat.
      operationId: cancel_plan
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '200':
          description: Its state now.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Run'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/plans/{id}/report:
    get:
      tags:
      - plans
      summary: The report, as one self-contained page
      operationId: get_plan_report
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: The page.
          content:
            text/html:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/plans/{id}/allocation:
    post:
      tags:
      - plans
      summary: What the plan's policy holds, for any trade, state and wealth
      operationId: get_plan_allocation
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Situation'
        required: true
      responses:
        '200':
          description: The weights.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/PlanAllocation'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/datasets/{name}/states:
    get:
      tags:
      - plans
      summary: Read a dataset's state variables
      operationId: get_states
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      responses:
        '200':
          description: The table. `Accept` may also ask for `text/csv`, `application/vnd.apache.parquet`, `application/vnd.apache.arrow.file` or `application/vnd.apache.arrow.stream`.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Table'
            text/csv:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    put:
      tags:
      - plans
      summary: Put a dataset's state variables
      description: They are levels such as a dividend yield, stored as they are, and replace any earlier ones. Only plans use them.
      operationId: put_states
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: asset
        in: query
        description: The name of a file's only asset, as in an open-high-low-close file.
        required: false
        schema:
          type: string
      - name: columns
        in: query
        description: 'The only columns to read, separated by commas: some assets, or a field such as `Close`. A number counts from 1.'
        required: false
        schema:
          type: string
      - name: date_column
        in: query
        description: The column of the dates, by name or number; or those of their parts, from the year down, such as `1,2,3`.
        required: false
        schema:
          type: string
      - name: identifier
        in: query
        description: The column that names each row's asset, by name or number; or several, whose cells are joined by a point.
        required: false
        schema:
          type: string
      - name: header
        in: query
        description: The line or row with the names of the columns, from 1; or 0 if there is none.
        required: false
        schema:
          type: integer
          format: int32
          maximum: 1000000
          minimum: 0
      - name: layout
        in: query
        description: How the table is laid out.
        required: false
        schema:
          type: string
          description: |-
            A column for each asset; a row for each date and asset; several fields of each asset; dates across the top; or
            a column of dates for each asset.
          enum:
          - wide
          - long
          - fields
          - transposed
          - paired
      - name: missing
        in: query
        description: Further marks of a missing value, separated by commas, such as `-1,NR`.
        required: false
        schema:
          type: string
      - name: epoch
        in: query
        description: 'For dates that are counts of days, the date of 0: 1899-12-30 for Excel, 1960-01-01 for Stata and SAS, 1970-01-01 for R.'
        required: false
        schema:
          type: string
          format: date
      - name: table
        in: query
        description: One of several stacked tables or sheets, by its number or part of its title; by default the first.
        required: false
        schema:
          type: string
      - name: date_order
        in: query
        description: For dates such as 01/02/2024.
        required: false
        schema:
          type: string
          enum:
          - day-first
          - month-first
          - year-first
      - name: decimal
        in: query
        description: The decimal mark, for numbers such as 1,234.
        required: false
        schema:
          type: string
          enum:
          - point
          - comma
      - name: encoding
        in: query
        description: A code page such as `windows-1251`, for text that is not Unicode.
        required: false
        schema:
          type: string
      - name: timezone
        in: query
        description: The market's zone, such as `Asia/Tokyo`. Timestamps with an offset or in UTC are moved into it.
        required: false
        schema:
          type: string
      - name: profiles
        in: query
        description: 'The vendors'' rules that may apply, separated by commas: `french`, `crsp`, `compustat`, `adj-factor`; or `none`. By default all.'
        required: false
        schema:
          type: string
      - name: date
        in: query
        description: For a side table that is one list without dates, the date from which it holds.
        required: false
        schema:
          type: string
          format: date
      - name: unknown_assets
        in: query
        description: For a side table, what to do with assets that the dataset lacks. By default a list or spells are refused, and a dated table keeps them.
        required: false
        schema:
          type: string
          enum:
          - keep
          - reject
      - name: bars
        in: query
        description: Also keeps each price's open, high, low and volume. It implies `values=prices`.
        required: false
        schema:
          type: boolean
      - name: reading
        in: query
        description: |-
          The `reading` of an earlier answer, as JSON, which is followed without guessing. A long one goes in a form, as a part
          named `reading`. With `new`, the dataset's last reading is not used.
        required: false
        schema:
          type: string
      requestBody:
        content:
          application/json:
            schema:
              $ref: '#/components/schemas/Table'
          application/octet-stream:
            schema:
              type: string
              format: binary
          text/csv:
            schema:
              type: string
            example: |
              date,yield
              2022-12-27,0.017
              2022-12-28,0.018
        required: true
      responses:
        '200':
          description: Stored.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/StatesReceipt'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/models:
    get:
      tags:
      - models
      summary: List the models, with their parameters and defaults
      operationId: list_models
      responses:
        '200':
          description: The catalogue.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/models/{type}:
    get:
      tags:
      - models
      summary: Describe a model
      operationId: get_model
      parameters:
      - name: type
        in: path
        required: true
        schema:
          type: string
        example: rls-ref
      responses:
        '200':
          description: The model.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/ModelEntry'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs:
    get:
      tags:
      - jobs
      summary: List the work that is queued or running
      operationId: list_jobs
      parameters:
      - name: wait
        in: query
        description: Holds the request for up to this many seconds, until pending work is done.
        required: false
        schema:
          type: number
          format: double
          maximum: 3600
          minimum: 0
      responses:
        '200':
          description: Every job.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/JobPage'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /v1/jobs/{id}:
    get:
      tags:
      - jobs
      summary: Read a job, while it lasts
      operationId: get_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      responses:
        '200':
          description: The job.
          content:
            application/json:
              schema:
                $ref: '#/components/schemas/Job'
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
    delete:
      tags:
      - jobs
      summary: Cancel a job
      operationId: cancel_job
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: string
      responses:
        '204':
          description: Cancelled.
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
  /:
    get:
      tags:
      - pages
      summary: An overview of datasets, portfolios, backtests and jobs
      operationId: overview
      responses:
        '200':
          description: The page.
          content:
            text/html:
              schema:
                type: string
        default:
          $ref: '#/components/responses/PageProblem'
      security:
      - key: []
      - {}
  /datasets/{name}:
    get:
      tags:
      - pages
      summary: A dataset's coverage and warnings, and a choice of mandates
      operationId: dataset_page
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      responses:
        '200':
          description: The page.
          content:
            text/html:
              schema:
                type: string
        default:
          $ref: '#/components/responses/PageProblem'
      security:
      - key: []
      - {}
    post:
      tags:
      - pages
      summary: Start a portfolio and a backtest for the mandate that a dataset's page chose
      operationId: mandate_form
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      requestBody:
        content:
          application/x-www-form-urlencoded:
            schema:
              type: string
        required: true
      responses:
        '303':
          description: The portfolio's page has the rest.
        default:
          $ref: '#/components/responses/PageProblem'
      security:
      - key: []
      - {}
  /portfolios/{name}:
    get:
      tags:
      - pages
      summary: A portfolio's weights, what changed, its risk and its track record
      operationId: portfolio_page
      parameters:
      - name: name
        in: path
        required: true
        schema:
          type: string
          pattern: ^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$
        example: example
      - name: backtest
        in: query
        description: A backtest to link to.
        required: false
        schema:
          type: integer
          format: int64
      responses:
        '200':
          description: The page.
          content:
            text/html:
              schema:
                type: string
        default:
          $ref: '#/components/responses/PageProblem'
      security:
      - key: []
      - {}
  /backtests/{id}:
    get:
      tags:
      - pages
      summary: A backtest's progress, which turns into its report
      operationId: backtest_page
      parameters:
      - name: id
        in: path
        required: true
        schema:
          type: integer
          format: int64
        example: 1
      responses:
        '200':
          description: The page.
          content:
            text/html:
              schema:
                type: string
        '303':
          description: The report is ready.
        default:
          $ref: '#/components/responses/PageProblem'
      security:
      - key: []
      - {}
  /datasets:
    post:
      tags:
      - pages
      summary: Store the file of the front page's form, and show how it was read
      operationId: upload_form
      requestBody:
        content:
          multipart/form-data:
            schema:
              type: string
        required: true
      responses:
        '200':
          description: The dataset's page.
          content:
            text/html:
              schema:
                type: string
        default:
          $ref: '#/components/responses/PageProblem'
      security:
      - key: []
      - {}
  /healthz:
    get:
      tags:
      - probes
      summary: Whether the process runs
      operationId: healthz
      responses:
        '200':
          description: It does.
          content:
            text/plain:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
  /readyz:
    get:
      tags:
      - probes
      summary: Whether the database answers
      operationId: readyz
      responses:
        '200':
          description: It does.
          content:
            text/plain:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
  /metrics:
    get:
      tags:
      - probes
      summary: Prometheus metrics
      operationId: metrics
      responses:
        '200':
          description: In the OpenMetrics format.
          content:
            application/openmetrics-text:
              schema:
                type: string
            text/plain:
              schema:
                type: string
        default:
          $ref: '#/components/responses/Problem'
      security:
      - key: []
      - {}
components:
  schemas:
    Absence:
      type: object
      description: A run of forecasts that left an asset out, for one kind of reason.
      required:
      - asset
      - from
      - to
      - reason
      properties:
        asset:
          type: string
        from:
          type: string
          format: date
          description: The `as_of` of the first of them, and of the last.
        to:
          type: string
          format: date
        reason:
          type: string
          description: As the first gave it.
    AdaptiveModel:
      type: object
      description: |-
        A common factor with moving loadings, and cleaned residual correlations. Half-lives are in rows; their
        defaults are for daily data, and shrink with the square root of the rows in a year.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - adaptive
        fast_half_life:
          type:
          - number
          - 'null'
          format: double
          description: Of the variances that follow the market's state; by default 12.
          default: null
        slow_half_life:
          type:
          - number
          - 'null'
          format: double
          description: Of the variances that tell the assets apart; by default 80.
          default: null
        fast_loading_half_life:
          type:
          - number
          - 'null'
          format: double
          description: Of three quarters of each loading; by default 90.
          default: null
        slow_loading_half_life:
          type:
          - number
          - 'null'
          format: double
          description: Of the last quarter; by default 450.
          default: null
        correlation_half_life:
          type:
          - number
          - 'null'
          format: double
          description: Of the residual correlations; by default 280.
          default: null
        from_auto:
          type: boolean
          description: Whether it was asked for as `auto`. It changes no number.
          default: false
      additionalProperties: false
    AmountsByAsset:
      type: object
      additionalProperties:
        type: number
        format: double
      propertyNames:
        type: string
    AssetLabels:
      type: object
      description: The labels of a dataset's assets.
      required:
      - assets
      properties:
        assets:
          type: object
          description: By asset and attribute. Those of `*` serve for any asset that lacks its own.
          additionalProperties:
            type: object
            additionalProperties:
              type: string
            propertyNames:
              type: string
          propertyNames:
            type: string
      example:
        assets:
          KO:
            sector: Staples
            currency: USD
    AssetMatrix:
      type: object
      description: A matrix with a row and a column for each asset that may be held.
      required:
      - as_of
      - stale
      - assets
      - values
      properties:
        as_of:
          type: string
          format: date
        stale:
          type: boolean
          description: As on the forecast.
        assets:
          type: array
          items:
            type: string
        values:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
    AttributeReceipt:
      allOf:
      - $ref: '#/components/schemas/Dataset'
      - type: object
        required:
        - changed
        - dry_run
        - read
        - notices
        - warnings
        properties:
          changed:
            type: boolean
            description: Whether there is a new version.
          dry_run:
            type: boolean
            description: Whether nothing was stored. The rest of the answer is what storing would have given.
          read:
            $ref: '#/components/schemas/LabelReading'
          notices:
            type: array
            items:
              $ref: '#/components/schemas/Notice'
          warnings:
            type: array
            items:
              type: string
            description: Their messages.
      description: A dataset after its attributes were put.
    AtvglModel:
      type: object
      description: A sparse precision matrix that changes little from one slice of the window to the next (Reh 2022).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - atvgl
        sparsity:
          type:
          - number
          - 'null'
          format: double
          description: 'λ₁: the penalty on the links between assets. Chosen from the grid if left out, as are the next three.'
          default: null
        balance:
          type:
          - number
          - 'null'
          format: double
          description: 'λ₂: the penalty on unequal weights.'
          default: null
        smoothness:
          type:
          - number
          - 'null'
          format: double
          description: 'β₁: the penalty on changes between slices.'
          default: null
        slice:
          type:
          - integer
          - 'null'
          description: The rows in a slice.
          default: null
          maximum: 4294967295
          minimum: 0
        grid:
          type: string
          description: Twelve candidates, with slices of a fifth of the window; or the thesis's 6,750, with fifths and tenths.
          default: coarse
          enum:
          - coarse
          - full
        standardise:
          type:
          - boolean
          - 'null'
          description: |-
            Whether the penalties apply to returns scaled so that the median asset has a deviation of 2; by default true.
            Otherwise they apply to daily returns in percent.
          default: null
        tune_for:
          type: string
          description: 'What a model''s settings are tuned for: the strategy''s objective, or least variance.'
          default: objective
          enum:
          - objective
          - variance
      additionalProperties: false
    AutoModel:
      type: object
      description: The recommended model. Today that is `adaptive`.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - auto
      additionalProperties: false
    AwaitAssets:
      type: string
      description: 'When the last row counts as still arriving: while it lacks a quarter of the assets, or while it lacks any.'
      enum:
      - most
      - all
    BTreeMap:
      type: object
      additionalProperties:
        type: number
        format: double
      propertyNames:
        type: string
      deprecated: true
    Backtest:
      allOf:
      - $ref: '#/components/schemas/Run'
      - type: object
        required:
        - strategies
        - start
        - end
        - cost_bps
        properties:
          strategies:
            type: object
            additionalProperties:
              $ref: '#/components/schemas/Strategy'
            propertyNames:
              type: string
          start:
            type: string
            format: date
          end:
            type: string
            format: date
          cost_bps:
            type: number
            format: double
          strategy_costs:
            type:
            - boolean
            - 'null'
          costs:
            oneOf:
            - $ref: '#/components/schemas/Tariff'
            - type: 'null'
          risk_free:
            oneOf:
            - $ref: '#/components/schemas/RiskFree'
            - type: 'null'
          borrow_bps:
            type:
            - number
            - 'null'
            format: double
          lag:
            type:
            - integer
            - 'null'
            format: int32
            minimum: 0
          delisting_return:
            type:
            - number
            - 'null'
            format: double
          holding:
            oneOf:
            - $ref: '#/components/schemas/Holding'
            - type: 'null'
          periods_per_year:
            type:
            - number
            - 'null'
            format: double
          currency:
            type:
            - string
            - 'null'
          benchmark:
            oneOf:
            - $ref: '#/components/schemas/Benchmark'
            - type: 'null'
          results:
            type:
            - object
            - 'null'
            additionalProperties:
              $ref: '#/components/schemas/Measures'
            propertyNames:
              type: string
          comparison:
            oneOf:
            - $ref: '#/components/schemas/Comparison'
            - type: 'null'
          simulation:
            oneOf:
            - $ref: '#/components/schemas/SimulationSettings'
            - type: 'null'
          simulated_markets:
            oneOf:
            - $ref: '#/components/schemas/SimulatedMarkets'
            - type: 'null'
      description: A backtest, with its settings filled in and, once it has succeeded, its results.
    BacktestRequest:
      type: object
      properties:
        dataset:
          type: string
          description: It may be left out beside `forecast_id`.
        strategies:
          type: object
          description: By name. By default `auto`, `ledoit-wolf` and `equal`.
          additionalProperties:
            $ref: '#/components/schemas/Strategy'
          propertyNames:
            type: string
        start:
          type:
          - string
          - 'null'
          format: date
          description: The first date whose return is scored; by default the first after the longest window and the lag.
        end:
          type:
          - string
          - 'null'
          format: date
          description: The last date whose return is scored.
        cost_bps:
          type:
          - number
          - 'null'
          format: double
          description: The cost of trading, in basis points of the amount traded. By default each strategy pays its own proportional costs, and one without any pays 10.
          maximum: 10000
          minimum: 0
        strategy_costs:
          type:
          - boolean
          - 'null'
          description: Whether a strategy with one rate of proportional costs pays that, and not `cost_bps`. By default it does, unless `cost_bps` is given.
        costs:
          oneOf:
          - $ref: '#/components/schemas/Tariff'
            description: What every strategy pays, in place of its own `costs`. Its `bps`, if given, replace `cost_bps`.
          - type: 'null'
        risk_free:
          oneOf:
          - $ref: '#/components/schemas/RiskFree'
            description: What cash earns, and what the Sharpe and Sortino ratios are measured against; by default 0.
          - type: 'null'
        borrow_bps:
          type:
          - number
          - 'null'
          format: double
          description: The fee for short positions, in basis points of their value a year; by default each strategy's `borrow` cost, or else 0.
          maximum: 10000
          minimum: 0
        lag:
          type:
          - integer
          - 'null'
          format: int32
          description: The rows between a forecast and its trade; by default 0, which trades at the close that the forecast rests on.
          maximum: 65535
          minimum: 0
        delisting_return:
          type:
          - number
          - 'null'
          format: double
          description: The change from its last price at which an asset goes if it never trades again; by default 0.
          maximum: 1
          minimum: -1
        holding:
          oneOf:
          - $ref: '#/components/schemas/Holding'
            description: By default `day` with intraday data or realized covariances, and otherwise `overnight`.
          - type: 'null'
        benchmark:
          oneOf:
          - $ref: '#/components/schemas/Benchmark'
            description: For each strategy that has none of its own.
          - type: 'null'
        periods_per_year:
          type:
          - number
          - 'null'
          format: double
          description: The rows in a year, for every strategy and measure; by default measured from the dates.
        currency:
          type:
          - string
          - 'null'
          description: The currency of every strategy; by default the one that any of them gives.
        comparison:
          $ref: '#/components/schemas/Method'
        simulation:
          oneOf:
          - $ref: '#/components/schemas/SimulationSettings'
          - type: 'null'
        version:
          type:
          - integer
          - 'null'
          format: int32
          description: An earlier version of it; by default the latest.
          maximum: 2147483647
          minimum: 1
        forecast_id:
          type:
          - integer
          - 'null'
          format: int64
          description: Runs on the version that this forecast was made from, and by default with its strategy.
      additionalProperties: false
      example:
        dataset: example
        strategies:
          rls:
            model:
              type: rls-ref
          equal:
            model:
              type: equal
    BacktestUniverse:
      type: object
      description: How many assets a strategy held over time, and who was out, when and why.
      required:
      - assets
      - fewest_held
      - mean_held
      - most_held
      - dates
      - eligible
      - held
      - excluded
      - delisted
      properties:
        assets:
          type: integer
          description: All that the dataset has, but for a benchmark.
          maximum: 4294967295
          minimum: 0
        fewest_held:
          type: integer
          description: The number of positions, over all periods.
          maximum: 4294967295
          minimum: 0
        mean_held:
          type: number
          format: double
        most_held:
          type: integer
          maximum: 4294967295
          minimum: 0
        dates:
          type: array
          items:
            type: string
            format: date
          description: Up to 100 evenly spaced forecasts.
        eligible:
          type: array
          items:
            type: integer
            minimum: 0
          description: On those dates, the assets that could be held.
        held:
          type: array
          items:
            type: integer
            minimum: 0
          description: On those dates, the positions, with any that could not be sold.
        excluded:
          type: array
          items:
            $ref: '#/components/schemas/Absence'
        delisted:
          type: array
          items:
            $ref: '#/components/schemas/Delisting'
          description: The positions in assets that never traded again.
    Bars:
      type: object
      description: Bars, as a row for each date with a value or `null` for each asset. Their prices are ratios to the close.
      required:
      - dates
      - assets
      - open
      - high
      - low
      - traded_value
      properties:
        dates:
          type: array
          items:
            type: string
            format: date
        assets:
          type: array
          items:
            type: string
        open:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
        high:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
        low:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
        traded_value:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: The volume times the close, in the asset's own currency.
    BekkModel:
      type: object
      description: One GARCH equation for every variance and covariance (Engle and Kroner 1995).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - bekk
        form:
          type: string
          description: A and B as numbers; with a coefficient for each of up to 200 assets; or with one for each two of up to 10.
          default: scalar
          enum:
          - scalar
          - diagonal
          - full
        distribution:
          type: string
          description: The distribution of the standardised residuals.
          default: normal
          enum:
          - normal
          - student-t
        target:
          type: string
          description: The estimator of the long-run matrix.
          default: nonlinear-shrinkage
          enum:
          - nonlinear-shrinkage
          - sample
        likelihood:
          type: string
          description: By default `composite` for the scalar form. The others have only `full`.
          default: null
          enum:
          - composite
          - full
        a:
          type:
          - number
          - 'null'
          format: double
          description: The weight of the latest row. Estimated if left out.
          default: null
        b:
          type:
          - number
          - 'null'
          format: double
          description: The weight of the covariance before it. Estimated if left out.
          default: null
      additionalProperties: false
    Benchmark:
      oneOf:
      - type: string
      - $ref: '#/components/schemas/BenchmarkTable'
        description: It has no weights until a walk puts a row's in its place.
      - $ref: '#/components/schemas/PerAsset'
      description: The name of a column, which is then never held; or weights by asset, which are scaled to sum to 1.
    BenchmarkTable:
      type: object
      description: Weights or market values that change with the date.
      required:
      - table
      - drift
      properties:
        table:
          type: string
          description: The name of one of the dataset's side tables.
        '*':
          type:
          - number
          - 'null'
          format: double
          description: For the assets that a row lacks.
        drift:
          type: boolean
          description: |-
            Whether the weights move with the returns between the table's rows, as an index's do; by default true.
            A list without a date never drifts.
      additionalProperties: false
    Binding:
      type: object
      description: A constraint that the weights lie on.
      required:
      - constraint
      - names
      properties:
        constraint:
          type: string
          description: Its field in `constraints`.
        names:
          type: array
          items:
            type: string
          description: The assets or groups for which it binds; empty if it is on the whole portfolio.
    BlendModel:
      type: object
      description: A weighted average of other models' weights.
      required:
      - members
      - type
      properties:
        type:
          type: string
          enum:
          - blend
        members:
          type: array
          items:
            type: object
            required:
            - model
            properties:
              model:
                $ref: '#/components/schemas/Model'
              weight:
                type:
                - number
                - 'null'
                format: double
                description: Relative to the others; by default 1.
              smoothing:
                type:
                - number
                - 'null'
                format: double
                description: The share of the way to its new weights that it moves on each row; by default 1, the whole way.
              covariance:
                type:
                - boolean
                - 'null'
                description: Whether its covariance counts in the blend's; by default true.
            additionalProperties: false
      additionalProperties: false
    BorrowCosts:
      type: object
      description: A fee on short positions. One is held only where it is worth its fee.
      required:
      - bps
      - type
      properties:
        type:
          type: string
          enum:
          - borrow
        bps:
          $ref: '#/components/schemas/PerAsset'
          description: 'In basis points of the position''s value a year: one number, or numbers by asset.'
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: |-
            Prices variance against money, unless the objective is `mean-variance` or `max-sharpe`. By default that of the
            proportional cost beside it, or else 10.
      additionalProperties: false
    BorrowedCovariance:
      type: string
      description: '`last-year` is nonlinear shrinkage on the year before each refit.'
      enum:
      - adaptive
      - last-year
    Breaches:
      type: object
      description: The periods that lost more than their forecast's `value_at_risk`. A low p-value is evidence against the forecasts.
      required:
      - count
      - rate
      - kupiec
      - christoffersen
      - conditional_coverage
      properties:
        count:
          type: integer
          description: How many there were.
          maximum: 4294967295
          minimum: 0
        rate:
          type: number
          format: double
          description: Their share of the periods, which should be 0.05.
        kupiec:
          type: number
          format: double
          description: The p-value for that share (Kupiec 1995).
        christoffersen:
          type: number
          format: double
          description: The p-value for one breach making the next no likelier (Christoffersen 1998).
        conditional_coverage:
          type: number
          format: double
          description: The p-value for both at once, which is Christoffersen's conditional coverage.
    BreakEven:
      type: object
      description: The costs of trading at which a switch pays.
      required:
      - pays
      properties:
        pays:
          type: string
          enum:
          - any
          - none
          - below
          - above
        cost_bps:
          type:
          - number
          - 'null'
          format: double
          description: The cost that `below` and `above` refer to.
    Budget:
      oneOf:
      - type: number
        format: double
      - type: array
        items:
          type: number
          format: double
        maxItems: 2
        minItems: 2
      description: One number, or the least and the most.
    Cadence:
      oneOf:
      - type: integer
        maximum: 4294967295
        minimum: 1
      - type: string
        description: '`never` falls once, on row `window`.'
        enum:
        - weekly
        - monthly
        - quarterly
        - yearly
        - never
      description: A number of rows, counted from row `window`; or the first row of each calendar period.
    Calibration:
      type: object
      description: What the model's tracking error is multiplied by, for one month.
      required:
      - as_of
      - factor
      - months
      - digest
      properties:
        as_of:
          type: string
          format: date
          description: The month's first row.
        factor:
          type: number
          format: double
          description: It is 1 while the record is too short.
        months:
          type: integer
          description: The months that it rests on.
          maximum: 4294967295
          minimum: 0
        digest:
          type: string
          description: Identifies the strategy and the data that it was measured on.
    Cash:
      oneOf:
      - type: number
        format: double
      - type: object
        additionalProperties:
          type: number
          format: double
        propertyNames:
          type: string
      description: One amount, or amounts by currency. The second needs a strategy with a `currency`, which the first is then in.
    CashConversion:
      type: object
      required:
      - sell
      - sell_amount
      - buy
      - buy_amount
      properties:
        sell:
          type: string
        sell_amount:
          type: number
          format: double
        buy:
          type: string
        buy_amount:
          type: number
          format: double
    ClearedSpan:
      type: object
      description: One asset's values on a span of dates, both ends included.
      required:
      - asset
      properties:
        asset:
          type: string
        from:
          type:
          - string
          - 'null'
          format: date
          description: By default the first date.
        to:
          type:
          - string
          - 'null'
          format: date
          description: By default the last date.
      additionalProperties: false
    Code:
      type: string
      description: What went wrong, in a form that programs can match on. Codes never change meaning.
      enum:
      - invalid-request
      - invalid-data
      - implausible-data
      - data-conflict
      - invalid-strategy
      - insufficient-history
      - fit-failed
      - too-large
      - cancelled
      - price-mismatch
    ColumnNumber:
      type: integer
      description: A column's number, from 1.
      maximum: 4294967295
      minimum: 0
    ColumnReading:
      type: object
      required:
      - column
      - role
      properties:
        column:
          $ref: '#/components/schemas/ColumnNumber'
        label:
          type: string
          description: What the header calls it, for messages.
        role:
          $ref: '#/components/schemas/ColumnRole'
        asset:
          type:
          - string
          - 'null'
          description: Whose values it holds, unless an identifier or the table's `asset` says.
      additionalProperties: false
    ColumnRole:
      type: string
      description: |-
        What a column is. An `asset` has a column to itself, and a `value` is one of an asset's fields. A `divisor` or a
        `multiplier` adjusts a price. `open` to `volume` make up its bar, whose close is the price unless one is given. From `unused` on, the columns are not read.
      enum:
      - date
      - time
      - identifier
      - field
      - asset
      - value
      - delisting-return
      - divisor
      - multiplier
      - open
      - high
      - low
      - close
      - volume
      - unused
      - notes
      - empty
      - row-numbers
      - date-part
      - other-times
      - other-dates
      - words
    Comparison:
      type: object
      description: The strategies against each other. With one strategy, or under 30 periods, the tests are empty.
      required:
      - verdict
      - method
      - best
      - mcs
      - confidence_set
      - spa
      - pairs
      - utility_envelope
      - cumulative_loss_differences
      properties:
        verdict:
          type: array
          items:
            type: string
          description: The findings in plain words.
        method:
          $ref: '#/components/schemas/Method'
        best:
          type: string
          description: The strategy with the lowest mean loss.
        mcs:
          type: object
          description: Each strategy's p-value in the model confidence set (Hansen, Lunde and Nason 2011). A low one rules it out.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        confidence_set:
          type: array
          items:
            type: string
          description: The strategies in the 90% set.
        spa:
          type: object
          description: For each strategy as the benchmark, the p-value of "no other is better" (Hansen 2005).
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        pairs:
          type: array
          items:
            $ref: '#/components/schemas/Pair'
        utility_envelope:
          type: array
          items:
            $ref: '#/components/schemas/Stretch'
          description: Which strategy has the highest utility, as trading gets dearer.
        cumulative_loss_differences:
          $ref: '#/components/schemas/Cumulative'
        inconclusive:
          type:
          - boolean
          - 'null'
          description: Whether the differences between the losses last too long for the tests to be trusted.
        by_year:
          type:
          - object
          - 'null'
          description: The same comparison within each calendar year of 30 periods or more.
          additionalProperties:
            $ref: '#/components/schemas/SubPeriod'
          propertyNames:
            type: string
    Constraints:
      type: object
      description: What the weights must obey on rebalancing rows.
      properties:
        budget:
          oneOf:
          - $ref: '#/components/schemas/Budget'
            description: What the weights sum to; by default 1, and 0 for a neutral book. The rest is cash.
          - type: 'null'
        long_only:
          type: boolean
          description: No short positions.
        min_weight:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
          - type: 'null'
        max_weight:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
          - type: 'null'
        max_gross:
          type:
          - number
          - 'null'
          format: double
          description: The most that Σ|w| may be; 1.6 is 130/30.
          minimum: 0
        groups:
          type: array
          items:
            $ref: '#/components/schemas/GroupForm'
        max_turnover:
          type:
          - number
          - 'null'
          format: double
          description: The most that Σ|Δw| may be in one trade. The first trade is exempt, and so is investing idle cash.
          minimum: 0
        max_participation:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The most of an asset's volume that one trade may be, such as 0.1. It needs a cost of type `impact`.
            The first trade is exempt, and so is the sale of an asset that leaves the universe.
          minimum: 0
        max_assets:
          type:
          - integer
          - 'null'
          format: int32
          description: The most assets to hold. The best set is found for up to 15 assets, and a good one beyond.
          maximum: 4294967295
          minimum: 1
        min_holding:
          type:
          - number
          - 'null'
          format: double
          description: The least size of a position that is held at all, long or short.
          minimum: 0
        exposures:
          type: array
          items:
            $ref: '#/components/schemas/Exposure'
        max_volatility:
          type:
          - number
          - 'null'
          format: double
          description: The most forecast volatility, annualised.
          minimum: 0
        max_tracking_error:
          type:
          - number
          - 'null'
          format: double
          description: The most forecast volatility of the lead over the benchmark, annualised.
          minimum: 0
        max_cvar:
          oneOf:
          - $ref: '#/components/schemas/MaxCvar'
          - type: 'null'
        max_active_weight:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: How far each weight may be from the benchmark's.
          - type: 'null'
      additionalProperties: false
    CostList:
      oneOf:
      - $ref: '#/components/schemas/Costs'
      - type: array
        items:
          $ref: '#/components/schemas/Costs'
      description: One cost, or a list with at most one of each type. They add up.
    Costs:
      oneOf:
      - $ref: '#/components/schemas/ProportionalCosts'
      - $ref: '#/components/schemas/QuadraticCosts'
      - $ref: '#/components/schemas/BorrowCosts'
      - $ref: '#/components/schemas/ImpactCosts'
    Covariances:
      type: object
      description: A matrix of decimal returns' covariances for each date, with `null` for missing.
      required:
      - dates
      - assets
      - values
      properties:
        dates:
          type: array
          items:
            type: string
            format: date
        assets:
          type: array
          items:
            type: string
        values:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type:
                - number
                - 'null'
                format: double
          description: Each whole, or as its lower triangle.
      additionalProperties: false
      example:
        dates:
        - 2024-01-02
        assets:
        - A
        - B
        values:
        - - - 0.0001
            - 0.00004
          - - 0.00004
            - 0.0002
    Cumulative:
      type: object
      description: Each strategy's summed loss less the best one's, on up to 100 dates. The `losses` route has every date.
      required:
      - dates
      - values
      properties:
        dates:
          type: array
          items:
            type: string
            format: date
        values:
          type: object
          additionalProperties:
            type: array
            items:
              type: number
              format: double
          propertyNames:
            type: string
    Dataset:
      type: object
      description: A history of returns, as of one version.
      required:
      - name
      - version
      - assets
      - former_names
      - rows
      - realized_rows
      - frequency
      - tables
      - attributes
      - has_rates
      - has_bars
      - updated_at
      properties:
        name:
          type: string
        version:
          type: integer
          format: int32
          description: Raised by each write that changes something.
        assets:
          type: array
          items:
            type: string
        former_names:
          type: object
          description: By an asset's name before a rename, its name now. Uploads, holdings and strategies may still use the old one.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        rows:
          type: integer
          format: int32
        realized_rows:
          type: integer
          format: int32
          description: The rows that have a realized covariance.
        first_date:
          type:
          - string
          - 'null'
          format: date
        last_date:
          type:
          - string
          - 'null'
          format: date
        frequency:
          $ref: '#/components/schemas/Frequency'
        complete_through:
          type:
          - string
          - 'null'
          format: date
          description: The last date whose row was sent with `complete=true`.
        tables:
          type: array
          items:
            type: string
          description: The names of its side tables.
        attributes:
          type: array
          items:
            type: string
          description: The names of its assets' attributes.
        has_rates:
          type: boolean
        has_bars:
          type: boolean
        updated_at:
          type: string
          format: date-time
    DatasetChange:
      type: object
      description: What a version changed.
      required:
      - kind
      - rows_added
      - new_assets
      - values_filled
      - values_replaced
      properties:
        kind:
          $ref: '#/components/schemas/DatasetChangeKind'
        table:
          type:
          - string
          - 'null'
          description: The side table that was uploaded.
        from:
          type:
          - string
          - 'null'
          format: date
          description: The first and the last row that an upload changed.
        to:
          type:
          - string
          - 'null'
          format: date
        rows_added:
          type: integer
          maximum: 4294967295
          minimum: 0
        new_assets:
          type: array
          items:
            type: string
        values_filled:
          type: integer
          maximum: 4294967295
          minimum: 0
        values_replaced:
          type: integer
          maximum: 4294967295
          minimum: 0
        edit:
          oneOf:
          - $ref: '#/components/schemas/Edit'
            description: As it was sent.
          - type: 'null'
    DatasetChangeKind:
      type: string
      enum:
      - upload
      - edit
      - attributes
      - rates
    DatasetPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: A history of returns, as of one version.
            required:
            - name
            - version
            - assets
            - former_names
            - rows
            - realized_rows
            - frequency
            - tables
            - attributes
            - has_rates
            - has_bars
            - updated_at
            properties:
              name:
                type: string
              version:
                type: integer
                format: int32
                description: Raised by each write that changes something.
              assets:
                type: array
                items:
                  type: string
              former_names:
                type: object
                description: By an asset's name before a rename, its name now. Uploads, holdings and strategies may still use the old one.
                additionalProperties:
                  type: string
                propertyNames:
                  type: string
              rows:
                type: integer
                format: int32
              realized_rows:
                type: integer
                format: int32
                description: The rows that have a realized covariance.
              first_date:
                type:
                - string
                - 'null'
                format: date
              last_date:
                type:
                - string
                - 'null'
                format: date
              frequency:
                $ref: '#/components/schemas/Frequency'
              complete_through:
                type:
                - string
                - 'null'
                format: date
                description: The last date whose row was sent with `complete=true`.
              tables:
                type: array
                items:
                  type: string
                description: The names of its side tables.
              attributes:
                type: array
                items:
                  type: string
                description: The names of its assets' attributes.
              has_rates:
                type: boolean
              has_bars:
                type: boolean
              updated_at:
                type: string
                format: date-time
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    DatasetScenarios:
      type: object
      description: |-
        A VAR fitted to a dataset: each variable is regressed on the last period's states. The plan
        starts from the latest states, and stores the fitted VAR in place of this.
      required:
      - dataset
      - type
      properties:
        type:
          type: string
          enum:
          - dataset
        dataset:
          type: string
          description: Its name; on the command line, its file.
        assets:
          type:
          - array
          - 'null'
          items:
            type: string
          description: By default all but `cash`.
        states:
          type:
          - array
          - 'null'
          items:
            $ref: '#/components/schemas/StateVariable'
          description: By default every state variable that the dataset has.
        cash:
          type:
          - string
          - 'null'
          description: The column with the return of cash, which past excess returns are measured against; by default the plan's `risk_free`.
        from:
          type:
          - string
          - 'null'
          format: date
          description: The first and the last date to fit on.
        to:
          type:
          - string
          - 'null'
          format: date
      additionalProperties: false
    DatasetVersion:
      type: object
      description: One version of a dataset.
      required:
      - version
      - created_at
      - rows
      properties:
        version:
          type: integer
          format: int32
        created_at:
          type: string
          format: date-time
        key:
          type:
          - string
          - 'null'
          description: The name of the API key that made it; `null` if the service had no keys.
        key_id:
          type:
          - integer
          - 'null'
          format: int64
        rows:
          type: integer
          format: int32
        first_date:
          type:
          - string
          - 'null'
          format: date
        last_date:
          type:
          - string
          - 'null'
          format: date
        change:
          oneOf:
          - $ref: '#/components/schemas/DatasetChange'
            description: A version of 0.2.0 or an earlier release has none, and no key.
          - type: 'null'
    DateForm:
      type: object
      description: What the dates leave open.
      properties:
        order:
          oneOf:
          - type: string
            enum:
            - day-first
            - month-first
            - year-first
          - type: 'null'
          default: null
        order_varies:
          type: boolean
          description: Whether uploads have differed in their order, so that this one settles no later one.
          default: false
        numbers:
          oneOf:
          - $ref: '#/components/schemas/NumberedDates'
          - type: 'null'
          default: null
        epoch:
          type:
          - string
          - 'null'
          format: date
          description: Day 0 of `serial` numbers; by default Excel's.
          default: null
        timezone:
          type:
          - string
          - 'null'
          description: The zone into which times with an offset are moved.
          default: null
      additionalProperties: false
    DatedFrontier:
      allOf:
      - $ref: '#/components/schemas/Frontier'
      - type: object
        required:
        - as_of
        - stale
        properties:
          as_of:
            type: string
            format: date
          stale:
            type: boolean
            description: As on the forecast.
    DatedSignal:
      type: object
      description: Annual expected returns that decay from their date. An asset without a value has none.
      required:
      - table
      - half_life
      properties:
        table:
          type: string
          description: One of the dataset's side tables.
        half_life:
          type: number
          format: double
          description: In rows.
      additionalProperties: false
    DccModel:
      type: object
      description: GARCH variances with dynamic conditional correlations (Engle 2002; Engle, Ledoit and Wolf 2019).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - dcc
        garch:
          type: string
          description: The equation of each asset's variance.
          default: garch
          enum:
          - garch
          - arch
          - gjr
          - egarch
        distribution:
          type: string
          description: The distribution of the standardised residuals.
          default: normal
          enum:
          - normal
          - student-t
        target:
          type: string
          description: The estimator of the long-run matrix.
          default: nonlinear-shrinkage
          enum:
          - nonlinear-shrinkage
          - sample
        likelihood:
          type: string
          description: Over neighbouring pairs of assets, or over all at once.
          default: composite
          enum:
          - composite
          - full
        market_factor:
          type: boolean
          description: Whether to take out the equally weighted market first (De Nard, Ledoit and Wolf 2021).
          default: false
        pool_sluggish:
          type:
          - boolean
          - 'null'
          description: Whether an asset whose variance hardly moves takes the GARCH dynamics of the median asset; by default true.
          default: null
        a:
          type:
          - number
          - 'null'
          format: double
          description: The weight of the latest row in the correlations. Estimated if left out.
          default: null
        b:
          type:
          - number
          - 'null'
          format: double
          description: The weight of the correlations before it. Estimated if left out.
          default: null
      additionalProperties: false
    DcwModel:
      type: object
      description: Weights that follow the realized optimal ones (Cipollini, Gallo and Palandri 2020).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - dcw
        form:
          type: string
          description: Coefficients for each asset, or the same for all.
          default: diagonal
          enum:
          - diagonal
          - scalar
        loss:
          type: string
          description: 'What the coefficients minimise: the squared errors of the weights, or the portfolio''s realized variance.'
          default: weights
          enum:
          - weights
          - variance
        p:
          type:
          - integer
          - 'null'
          description: The lags of the realized weights, from 1 to 10; by default 1.
          default: null
          maximum: 4294967295
          minimum: 0
        q:
          type:
          - integer
          - 'null'
          description: The lags of the forecast, from 0 to 10; by default 1.
          default: null
          maximum: 4294967295
          minimum: 0
        a:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The p coefficients of the realized weights, for all assets. Estimated if left out.
          default: null
        b:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The q coefficients of the forecast, for all assets. Estimated if left out.
          default: null
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: Turns on the quadratic-utility form, which also needs returns. The paper's 1, for percent, is 100.
          default: null
      additionalProperties: false
    DecimalMark:
      type: string
      enum:
      - point
      - comma
    Delisting:
      type: object
      description: A position that went at its last price.
      required:
      - asset
      - date
      - weight
      - last_return
      properties:
        asset:
          type: string
        date:
          type: string
          format: date
        weight:
          type: number
          format: double
          description: Its share of the account.
        last_return:
          type: number
          format: double
          description: The backtest's `delisting_return`, or −1 for an asset that lost everything.
    DerivedState:
      type: object
      required:
      - name
      properties:
        name:
          type: string
        over:
          type:
          - string
          - 'null'
          description: Another to divide it by.
        log:
          type: boolean
          description: Whether to take the logarithm.
      additionalProperties: false
    DieboldMariano:
      type: object
      description: The test of equal mean loss (Diebold and Mariano 1995).
      required:
      - statistic
      - p_value
      properties:
        statistic:
          type: number
          format: double
          description: Positive if `to` has the lower loss.
        p_value:
          type: number
          format: double
          description: Two-sided.
    Edit:
      type: object
      description: What to take back. Every name is the one from before the edit.
      properties:
        drop_rows:
          type: array
          items:
            type: string
            format: date
          description: The dates of rows to remove. An asset that came as prices loses that date's price, so its next return spans the gap.
        drop_assets:
          type: array
          items:
            type: string
          description: Assets to remove, with the rows that only they had. Their values in side tables stay.
        clear:
          type: array
          items:
            $ref: '#/components/schemas/ClearedSpan'
          description: Values to make missing. For an asset that came as prices these are its prices.
        rename:
          type: object
          description: By an asset's name, its new one. Onto a stored name it merges the two, if their returns agree.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        forget_names:
          type: array
          items:
            type: string
          description: Names from before a rename that uploads may use for another asset from now on.
        drop_tables:
          type: array
          items:
            type: string
          description: Side tables to remove. Here and in `table`, `rates` stands for the exchange rates, unless a side table has that name.
        table:
          type:
          - string
          - 'null'
          description: A side table, on which `drop_rows`, `drop_assets`, `clear` and `rename` then act in place of the returns.
        revert_to:
          type:
          - integer
          - 'null'
          format: int32
          description: An earlier version, whose content becomes the new one's. It takes no other change beside it.
          maximum: 2147483647
          minimum: 1
        dry_run:
          type: boolean
          description: Gives the answer, and stores nothing.
      additionalProperties: false
      example:
        rename:
          KO: COKE
        dry_run: true
    EditOutcome:
      type: object
      description: What an edit did.
      required:
      - changed
      - rows_dropped
      - values_cleared
      - portfolios
      - notices
      properties:
        changed:
          type: boolean
          description: Whether there is a new version.
        rows_dropped:
          type: integer
          description: Of the returns, or of the side table that the edit names.
          maximum: 4294967295
          minimum: 0
        values_cleared:
          type: integer
          maximum: 4294967295
          minimum: 0
        portfolios:
          type: array
          items:
            type: string
          description: The portfolios that get a new forecast.
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
    EditReceipt:
      allOf:
      - $ref: '#/components/schemas/Dataset'
      - $ref: '#/components/schemas/EditOutcome'
      - type: object
        required:
        - dry_run
        - warnings
        properties:
          dry_run:
            type: boolean
            description: Whether nothing was stored. The rest of the answer is what storing would have given.
          warnings:
            type: array
            items:
              type: string
            description: The messages of `notices`.
      description: A dataset after an edit, and what the edit changed.
    Episode:
      type: object
      required:
      - date
      - return
      - coverage
      properties:
        date:
          type: string
          format: date
          description: Of its last row.
        return:
          type: number
          format: double
        coverage:
          type: number
          format: double
          description: The least share of the gross exposure that had a return on a row. The rest counts as not moving.
    EqualModel:
      type: object
      description: The same weight on every asset.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - equal
      additionalProperties: false
    EwmaModel:
      type: object
      description: Exponentially weighted variances and correlations, made robust and shrunk. Half-lives are in rows.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - ewma
        variance_half_life:
          type:
          - number
          - 'null'
          format: double
          description: By default 80 for daily data.
          default: null
        correlation_half_life:
          type:
          - number
          - 'null'
          format: double
          description: By default 250 for daily data.
          default: null
        scaling_half_life:
          type:
          - number
          - 'null'
          format: double
          description: Of the volatility that scales the returns in the correlations; by default 20 for daily data.
          default: null
        shrinkage:
          type:
          - number
          - 'null'
          format: double
          description: How far the diagonal is raised, as a multiple of √(assets / effective rows); by default 0.25.
          default: null
        robust:
          type:
          - boolean
          - 'null'
          description: Whether to cap, scale and floor; by default true. Without, equal half-lives give the textbook estimator.
          default: null
      additionalProperties: false
    Exclusion:
      type: object
      description: An asset that may not be held.
      required:
      - asset
      - reason
      properties:
        asset:
          type: string
          description: Its name.
        reason:
          type: string
          description: Why, with the setting that governs it.
    ExpectedReturns:
      oneOf:
      - $ref: '#/components/schemas/Signal'
      - $ref: '#/components/schemas/PerAsset'
      - $ref: '#/components/schemas/Implied'
      description: An estimator, what the benchmark implies, or your own annual figures by asset.
    Exposure:
      type: object
      description: Bounds on the sum of each weight times its loading.
      required:
      - name
      - loadings
      properties:
        name:
          type: string
        loadings:
          $ref: '#/components/schemas/Loadings'
        min:
          type:
          - number
          - 'null'
          format: double
        max:
          type:
          - number
          - 'null'
          format: double
        active:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The least and the most by which the sum may differ from the benchmark's, such as `[-0.02, 0.02]`.
          maxItems: 2
          minItems: 2
      additionalProperties: false
    Failure:
      type: object
      description: An error whose `detail` names the cause, the place and the remedy.
      required:
      - code
      - detail
      properties:
        code:
          $ref: '#/components/schemas/Code'
          description: The kind of error.
        detail:
          type: string
          description: The cause, the place and the remedy.
    FileReading:
      type: object
      description: How to read a file. Sent back as `reading`, it is followed and nothing is guessed.
      properties:
        containers:
          type: array
          items:
            type: string
          description: What the file was packed in, from the outside in. This is only a record, as a file's first bytes tell.
          default: []
        values:
          $ref: '#/components/schemas/KindOfValues'
          description: What the numbers are, which decided the field that is read.
          default: returns
        options:
          type: string
          description: The options that it was inferred under, as a query.
          default: ''
        tables:
          type: array
          items:
            $ref: '#/components/schemas/TableReading'
          description: Together they make one history.
          default: []
        only_assets:
          type: array
          items:
            type: string
          description: The only assets to take from the tables, unless it is empty.
          default: []
        renamed:
          type: object
          description: The dataset's name for an asset that the file spells otherwise.
          default: {}
          additionalProperties:
            type: string
          propertyNames:
            type: string
        next_day:
          type:
          - boolean
          - 'null'
          description: Whether times in UTC are midnights further east, and so stand for the next date.
          default: null
      additionalProperties: false
    FinalWealth:
      type: object
      description: A strategy's final wealth.
      required:
      - mean
      - deviation
      - shortfall_probability
      - var
      - cvar
      - certainty_equivalent
      properties:
        mean:
          type: number
          format: double
          description: Its mean.
        deviation:
          type: number
          format: double
          description: Its standard deviation.
        shortfall_probability:
          type: number
          format: double
          description: The share of the paths that end below the target wealth, or else below cash.
        var:
          type: number
          format: double
          description: The wealth that is reached with the plan's confidence.
        cvar:
          type: number
          format: double
          description: The mean wealth of the paths that end below that.
        certainty_equivalent:
          type: number
          format: double
          description: The sure wealth with the same expected utility.
        ruin_probability:
          type:
          - number
          - 'null'
          format: double
          description: The share of the paths that end with nothing, or in debt.
    Fit:
      type: object
      description: One estimation of a model.
      required:
      - as_of
      - converged
      - parameters
      - rows
      - assets
      - warnings
      properties:
        as_of:
          type: string
          format: date
          description: The last row of its window.
        converged:
          type: boolean
          description: Whether the search for the parameters converged.
        parameters:
          type: object
          description: The parameters, given and estimated.
        standard_errors:
          type:
          - object
          - 'null'
          description: Those of the parameters of `rls-ef`, `rls-ref` and `gas`; `null` for one that was given, or ended on a bound.
        rows:
          type: integer
          description: The rows in its window, less holidays.
          maximum: 4294967295
          minimum: 0
        assets:
          type: integer
          description: The assets that it took in.
          maximum: 4294967295
          minimum: 0
        calibration:
          oneOf:
          - $ref: '#/components/schemas/Calibration'
            description: Under `risk_calibration`, the factor on the tracking error.
          - type: 'null'
        warnings:
          type: array
          items:
            type: string
          description: Its repairs and fallbacks.
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
          description: The same with their codes and severities. A document of 0.2.0 or earlier has none.
    FitPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            allOf:
            - $ref: '#/components/schemas/Fit'
            - type: object
              required:
              - id
              - dataset_version
              - created_at
              properties:
                id:
                  type: integer
                  format: int64
                dataset_version:
                  type: integer
                  format: int32
                created_at:
                  type: string
                  format: date-time
            description: A fit as the service made it.
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    Flows:
      oneOf:
      - type: number
        format: double
      - type: array
        items:
          type: number
          format: double
    Fluctuation:
      type: object
      description: The test of equal loss at every time (Giacomini and Rossi 2010), on a rolling fifth of the periods.
      required:
      - window
      - lowest
      - highest
      - critical_value
      - rejects
      properties:
        window:
          type: integer
          maximum: 4294967295
          minimum: 0
        lowest:
          type: number
          format: double
          description: The extremes of the rolling statistic, which is positive where `to` has the lower loss.
        highest:
          type: number
          format: double
        critical_value:
          type: number
          format: double
          description: Two-sided, at 5%, by a wild bootstrap.
        rejects:
          type: boolean
        path:
          type:
          - object
          - 'null'
          description: The statistic by the last date of its window, on up to 100 dates.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
    Forecast:
      type: object
      description: The weights to hold after the close of `as_of`.
      required:
      - as_of
      - weights
      - volatility
      - risk_shares
      - binding
      - stale
      - rebalanced
      - excluded
      - awaited
      - warnings
      - fit
      - strategy
      - release
      properties:
        as_of:
          type: string
          format: date
          description: The last row that the weights rest on.
        weights:
          type: object
          description: By asset, as shares of the whole account. An excluded asset is left out.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        cash:
          type:
          - number
          - 'null'
          format: double
          description: The rest of the account. It and the weights sum to 1.
        volatility:
          type: number
          format: double
          description: The forecast volatility of these weights, annualised. It comes from the strategy's `risk_model`.
        value_at_risk:
          type:
          - number
          - 'null'
          format: double
          description: The loss that the next period reaches with a chance of 5%, as a positive share of the account.
        expected_shortfall:
          type:
          - number
          - 'null'
          format: double
          description: The mean loss if it does.
        periods_per_year:
          type:
          - number
          - 'null'
          format: double
          description: The rows in a year, by which that is annualised.
        risk_shares:
          type: object
          description: Each asset's share of the forecast variance; they sum to 1.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        intervals:
          type:
          - object
          - 'null'
          description: For a Bayesian model, a 90% credible interval for each of its own weights, before any constraint.
          additionalProperties:
            type: array
            items:
              type: number
              format: double
          propertyNames:
            type: string
        wealth:
          oneOf:
          - $ref: '#/components/schemas/Wealth'
            description: For `garch-markov`, where its own weights lead at the horizon.
          - type: 'null'
        expected_return:
          type:
          - number
          - 'null'
          format: double
          description: Annual, if the objective uses expected returns.
        views:
          type: array
          items:
            $ref: '#/components/schemas/ViewOutcome'
          description: Each of the objective's views, with the expected return of its portfolio before and after.
        tracking_error:
          type:
          - number
          - 'null'
          format: double
          description: The forecast volatility of the lead over the benchmark, annualised. A benchmark that is a column has one only if the weights rest on it.
        beta:
          type:
          - number
          - 'null'
          format: double
          description: The forecast beta on that benchmark.
        binding:
          type: array
          items:
            $ref: '#/components/schemas/Binding'
          description: The constraints that the weights lie on, on a rebalancing row.
        limits:
          type: array
          items:
            $ref: '#/components/schemas/Limit'
          description: Where the weights stand against each limit, on every row. An asset's own bounds are listed only if they are not slack.
        solve:
          oneOf:
          - $ref: '#/components/schemas/Solve'
            description: Whether the weights are known to be the best for the whole mandate. A forecast of 0.2.0 or earlier has none.
          - type: 'null'
        held:
          type:
          - object
          - 'null'
          description: The shares of the account before the trade, if the strategy took them into account.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        turnover:
          type:
          - number
          - 'null'
          format: double
          description: Σ|Δw| from those.
        stale:
          type: boolean
          description: Whether there is newer data, or a newer strategy, that these weights do not reflect.
        rebalanced:
          type: boolean
          description: '`false` between rebalancing rows, where the weights are the drifted ones.'
        excluded:
          type: array
          items:
            $ref: '#/components/schemas/Exclusion'
          description: The assets that may not be held, and why.
        halted:
          type:
          - array
          - 'null'
          items:
            type: string
          description: The assets that are not trading on `as_of`. Orders leave them as they are.
        last_moved:
          type:
          - string
          - 'null'
          format: date
          description: The last row on which any asset moved, if that is before `as_of`. `max_age_days` counts from it.
        awaited:
          type: array
          items:
            type: string
          description: The assets, and the currencies' rates, that the last rows lack, while those rows are taken to be still arriving.
        awaited_tables:
          type: array
          items:
            type: string
          description: The tables of the portfolio's `await_tables` that have no new row for this rebalance. It is stale until they do.
        warnings:
          type: array
          items:
            type: string
          description: The messages of `notices`.
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
          description: Every repair, fallback, relaxed limit and routine fact. A forecast of 0.2.0 or earlier has only `warnings`.
        fit:
          $ref: '#/components/schemas/Fit'
          description: The fit in force.
        strategy:
          $ref: '#/components/schemas/Strategy'
          description: The strategy, with its defaults filled in.
        constraints:
          oneOf:
          - $ref: '#/components/schemas/Constraints'
            description: Its constraints as they stand on `as_of`, where they come from side tables, a benchmark or betas.
          - type: 'null'
        release:
          type: string
          description: The release of Weightcast that made the forecast.
    ForecastLoadings:
      type: string
      description: Each asset's forecast beta on the benchmark or, without one, on equal weights.
      enum:
      - beta
    ForecastPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            allOf:
            - $ref: '#/components/schemas/Forecast'
            - type: object
              required:
              - id
              - dataset
              - dataset_version
              - issued_at
              properties:
                id:
                  type: integer
                  format: int64
                dataset:
                  type: string
                dataset_version:
                  type: integer
                  format: int32
                  description: The version that it was made from.
                issued_at:
                  type: string
                  format: date-time
                failure:
                  oneOf:
                  - $ref: '#/components/schemas/Failure'
                    description: Why there is no newer forecast, if an attempt at one failed.
                  - type: 'null'
            description: A forecast as the service issued it.
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    Frequency:
      type: string
      description: The spacing of a history's rows.
      enum:
      - daily
      - weekly
      - monthly
      - quarterly
      - yearly
    Frontier:
      type: object
      description: Portfolios with the least variance for their expected return.
      required:
      - points
      - forecast
      - notices
      - warnings
      properties:
        points:
          type: array
          items:
            $ref: '#/components/schemas/FrontierPoint'
          description: |-
            In order of expected return, from the least risk to the highest return that the constraints
            allow or, if there is none, to that of the best asset.
        tangency:
          oneOf:
          - $ref: '#/components/schemas/FrontierPoint'
            description: The portfolio with the highest Sharpe ratio, if there is a risk-free asset and such a portfolio.
          - type: 'null'
        forecast:
          $ref: '#/components/schemas/FrontierPoint'
          description: Where the forecast's own weights lie.
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
        warnings:
          type: array
          items:
            type: string
          description: Their messages.
    FrontierPoint:
      type: object
      description: A portfolio, with annual figures.
      required:
      - expected_return
      - volatility
      - cash
      - weights
      properties:
        expected_return:
          type: number
          format: double
        volatility:
          type: number
          format: double
        cash:
          type: number
          format: double
          description: The share in the risk-free asset. It and the weights sum to 1.
        weights:
          type: object
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
    GarchMarkovModel:
      type: object
      description: The long-only weights with the best Rachev or Sharpe ratio at a horizon, under GARCH (Iaquinta and others).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - garch-markov
        garch:
          type: string
          description: The equation of each asset's variance.
          default: garch
          enum:
          - garch
          - arch
          - gjr
          - egarch
        distribution:
          type: string
          description: The distribution of the standardised residuals.
          default: normal
          enum:
          - normal
          - student-t
        ratio:
          type: string
          description: The mean gain of the best outcomes over the mean loss of the worst; or the mean gain over its deviation.
          default: rachev
          enum:
          - rachev
          - sharpe
        horizon:
          type:
          - integer
          - 'null'
          description: In rows; by default 20 for daily data, and otherwise about a month.
          default: null
          maximum: 4294967295
          minimum: 0
        lower_tail:
          type:
          - number
          - 'null'
          format: double
          description: The share of the worst outcomes in the Rachev ratio; by default 0.05.
          default: null
        upper_tail:
          type:
          - number
          - 'null'
          format: double
          description: The share of the best; by default 0.05.
          default: null
        risk_free:
          type: number
          format: double
          description: The annual rate that the ratio's gains are measured against; by default 0.
          default: 0.0
        wealth_states:
          type:
          - integer
          - 'null'
          description: The chain's states of wealth, an odd number; by default 61, or more for a long horizon.
          default: null
          maximum: 4294967295
          minimum: 0
        variance_states:
          type:
          - integer
          - 'null'
          description: Its states of variance; by default 15, or more for a long horizon.
          default: null
          maximum: 4294967295
          minimum: 0
      additionalProperties: false
    GasModel:
      type: object
      description: Weights that follow the score of their own loss, and revert to a target (Reh 2022).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - gas
        a0:
          type:
          - number
          - 'null'
          format: double
          description: The step of the mean return, from 0 to 1. Estimated if left out, as are the next four.
          default: null
        a1:
          type:
          - number
          - 'null'
          format: double
          description: The step of the weights, from 0 to 1. Much above 0.002, the recursion tends to be unstable.
          default: null
        b0:
          type:
          - number
          - 'null'
          format: double
          description: The persistence of the mean return, from 0 to 1.
          default: null
        b1:
          type:
          - number
          - 'null'
          format: double
          description: The persistence of the weights, from 0 to 1.
          default: null
        kappa:
          type:
          - number
          - 'null'
          format: double
          description: The persistence of the scaling matrix, above 0 and at most 1.
          default: null
        capped:
          type:
          - boolean
          - 'null'
          description: Whether a step corrects at most its row's whole error. If left out, it does where `a1` is estimated.
          default: null
        start:
          type: string
          description: The portfolio and the scaling matrix that the recursion starts from.
          default: equal
          enum:
          - equal
          - sample
          - nonlinear-shrinkage
        target:
          type: string
          description: The portfolio that the weights revert to.
          default: equal
          enum:
          - equal
          - sample
          - nonlinear-shrinkage
      additionalProperties: false
    GivenModel:
      type: object
      description: Your own weights, also from a side table. What they leave is cash.
      required:
      - weights
      - type
      properties:
        type:
          type: string
          enum:
          - given
        weights:
          $ref: '#/components/schemas/PerAsset'
          description: As shares of the account. An asset without one is not held.
      additionalProperties: false
    Group:
      type: object
      description: 'Bounds on the summed weight of some assets: those that it names, or those of each label of an attribute. Groups may overlap.'
      required:
      - name
      - assets
      properties:
        name:
          type: string
          description: With `by`, it is by default the attribute's, and each label's limit is named as in `sector.Energy`.
        assets:
          type: array
          items:
            type: string
        by:
          type:
          - string
          - 'null'
          description: An attribute of the dataset's assets, such as `sector`, in place of `assets`.
        label:
          type:
          - string
          - 'null'
          description: The one label that the bounds are for. For it they take the place of those for every label.
        others:
          type:
          - string
          - 'null'
          description: The label of the assets that lack the attribute; by default they are refused.
        min:
          type:
          - number
          - 'null'
          format: double
        max:
          type:
          - number
          - 'null'
          format: double
        active:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The least and the most by which the sum may differ from the benchmark's, such as `[-0.02, 0.02]`.
          maxItems: 2
          minItems: 2
      additionalProperties: false
    GroupByAttribute:
      type: object
      description: 'Bounds on the summed weight of some assets: those that it names, or those of each label of an attribute. Groups may overlap.'
      required:
      - by
      properties:
        name:
          type: string
          description: With `by`, it is by default the attribute's, and each label's limit is named as in `sector.Energy`.
        assets:
          type: array
          items:
            type: string
        by:
          type:
          - string
          - 'null'
          description: An attribute of the dataset's assets, such as `sector`, in place of `assets`.
        label:
          type:
          - string
          - 'null'
          description: The one label that the bounds are for. For it they take the place of those for every label.
        others:
          type:
          - string
          - 'null'
          description: The label of the assets that lack the attribute; by default they are refused.
        min:
          type:
          - number
          - 'null'
          format: double
        max:
          type:
          - number
          - 'null'
          format: double
        active:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The least and the most by which the sum may differ from the benchmark's, such as `[-0.02, 0.02]`.
          maxItems: 2
          minItems: 2
      additionalProperties: false
    GroupForm:
      oneOf:
      - $ref: '#/components/schemas/Group'
      - $ref: '#/components/schemas/GroupByAttribute'
      description: A group that names its assets, or one for each label of an attribute.
    Holding:
      type: string
      description: A day trader buys at each open and sells at each close. An overnight holder trades only the changes.
      enum:
      - day
      - overnight
    Holdings:
      type: object
      description: 'What a portfolio really holds: `positions` and `cash`, or `weights`.'
      properties:
        positions:
          oneOf:
          - $ref: '#/components/schemas/AmountsByAsset'
            description: Quantities by asset; negative if short.
          - type: 'null'
          default: null
        cash:
          $ref: '#/components/schemas/Cash'
          default: 0.0
        prices:
          oneOf:
          - $ref: '#/components/schemas/AmountsByAsset'
            description: The positions' prices on `as_of`, each in its asset's own currency. Orders check theirs against them, and a strategy with `costs` or `max_turnover` needs them.
          - type: 'null'
          default: null
        weights:
          oneOf:
          - $ref: '#/components/schemas/AmountsByAsset'
            description: Shares of the whole account, in place of positions; the rest is cash. They cannot give orders.
          - type: 'null'
          default: null
        as_of:
          type:
          - string
          - 'null'
          format: date
          description: The date at whose close they were held; by default that of the dataset's last row.
          default: null
        traded:
          type: boolean
          description: Whether that date's trade has been made, so that the next is due only with a new row.
          default: false
      additionalProperties: false
      example:
        positions:
          KO: 120
        cash: 25000
        prices:
          KO: 62.6
    HrpObjective:
      type: object
      description: Splits the weight between clusters of like assets, by their risk. It opens no short position.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - hrp
      additionalProperties: false
    ImpactCosts:
      type: object
      description: A cost that grows with the square root of the trade's share of the volume.
      required:
      - account_value
      - type
      properties:
        type:
          type: string
          enum:
          - impact
        account_value:
          type: number
          format: double
          description: In the currency of the volume.
        coefficient:
          type:
          - number
          - 'null'
          format: double
          description: To trade one row's volume costs this many times that row's volatility; by default 1.
        volume:
          oneOf:
          - $ref: '#/components/schemas/VolumeTable'
            description: A side table of the value traded in one row; by default the mean of the dataset's bars over 21 rows.
          - type: 'null'
        horizon:
          type:
          - number
          - 'null'
          format: double
          description: The rows over which a trade's gain counts; by default the proportional cost's, or else a quarter of a year.
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: Prices variance against money, unless the objective is `mean-variance`; by default the proportional cost's, or else 10.
      additionalProperties: false
    Implied:
      type: string
      description: The returns at which an investor would choose to hold the benchmark (Black and Litterman 1992).
      enum:
      - equilibrium
    IssuedForecast:
      allOf:
      - $ref: '#/components/schemas/Forecast'
      - type: object
        required:
        - id
        - dataset
        - dataset_version
        - issued_at
        properties:
          id:
            type: integer
            format: int64
          dataset:
            type: string
          dataset_version:
            type: integer
            format: int32
            description: The version that it was made from.
          issued_at:
            type: string
            format: date-time
          failure:
            oneOf:
            - $ref: '#/components/schemas/Failure'
              description: Why there is no newer forecast, if an attempt at one failed.
            - type: 'null'
      description: A forecast as the service issued it.
    Job:
      type: object
      description: Work that is queued or running.
      required:
      - id
      - kind
      - status
      - target
      properties:
        id:
          type: string
          example: backtest-7
        kind:
          $ref: '#/components/schemas/JobKind'
        status:
          $ref: '#/components/schemas/Status'
        progress:
          type:
          - number
          - 'null'
          format: double
          description: From 0 to 1, where it is known.
        target:
          type: string
          description: The path of the portfolio, backtest or plan that it works for.
    JobKind:
      type: string
      description: What a job computes.
      enum:
      - forecast
      - backtest
      - plan
    JobPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: Work that is queued or running.
            required:
            - id
            - kind
            - status
            - target
            properties:
              id:
                type: string
                example: backtest-7
              kind:
                $ref: '#/components/schemas/JobKind'
              status:
                $ref: '#/components/schemas/Status'
              progress:
                type:
                - number
                - 'null'
                format: double
                description: From 0 to 1, where it is known.
              target:
                type: string
                description: The path of the portfolio, backtest or plan that it works for.
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    JsonArray:
      type: object
      required:
      - name
      - at
      properties:
        name:
          type: string
        at:
          type: array
          items:
            type: string
      additionalProperties: false
    JsonTable:
      oneOf:
      - type: object
        description: An array of rows, or an object of them by date. The columns' names and the rows' labels may stand apart.
        required:
        - at
        - type
        properties:
          at:
            type: array
            items:
              type: string
          names:
            type:
            - array
            - 'null'
            items:
              type: string
          labels:
            type:
            - array
            - 'null'
            items:
              type: string
          type:
            type: string
            enum:
            - rows
      - type: object
        description: One row.
        required:
        - at
        - type
        properties:
          at:
            type: array
            items:
              type: string
          type:
            type: string
            enum:
            - record
      - type: object
        description: An object of columns.
        required:
        - at
        - type
        properties:
          at:
            type: array
            items:
              type: string
          type:
            type: string
            enum:
            - columns
      - type: object
        description: Columns in several places.
        required:
        - arrays
        - type
        properties:
          arrays:
            type: array
            items:
              $ref: '#/components/schemas/JsonArray'
          type:
            type: string
            enum:
            - arrays
      description: Where a table is in JSON. Each place is the keys and indexes that lead to it.
    KindOfValues:
      type: string
      description: What the numbers in a file are. It is never guessed.
      enum:
      - returns
      - log-returns
      - prices
      - intraday
      - realized-covariances
    KnownWishart:
      type: object
      description: The shrunk Wishart model with these degrees of freedom, as a fit reports it.
      required:
      - dof
      properties:
        dof:
          type: number
          format: double
      additionalProperties: false
    LabelReading:
      type: object
      description: How a file of attributes was read.
      required:
      - identifier
      - columns
      - skipped
      properties:
        identifier:
          type: string
          description: The column that names the assets.
        columns:
          type: object
          description: By attribute, its column.
          additionalProperties:
            type: string
          propertyNames:
            type: string
        skipped:
          type: array
          items:
            type: string
          description: The columns and the rows that were not read.
    Largest:
      type: object
      description: Keeps the largest assets, as of each refit.
      required:
      - count
      - by
      properties:
        count:
          type: integer
          format: int32
          maximum: 4294967295
          minimum: 1
        by:
          type: string
          description: A side table of sizes.
      additionalProperties: false
    LedoitWolfModel:
      type: object
      description: The sample covariance, shrunk linearly towards a simple target (Ledoit and Wolf 2003, 2004).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - ledoit-wolf
        target:
          type: string
          description: A multiple of the identity, or a one-factor model of the equally weighted market.
          enum:
          - identity
          - market
      additionalProperties: false
    Limit:
      type: object
      description: Where the weights stand against one limit.
      required:
      - name
      - value
      - state
      properties:
        name:
          type: string
          description: 'Its field in `constraints`, followed by the name of its group, exposure or asset: `max_gross`, `groups.energy`, `max_weight.KO`.'
        value:
          type: number
          format: double
          description: What the weights come to, in the limit's own unit.
        min:
          type:
          - number
          - 'null'
          format: double
          description: The least that the value may be.
        max:
          type:
          - number
          - 'null'
          format: double
          description: The most that it may be.
        state:
          $ref: '#/components/schemas/LimitState'
          description: Whether the value is inside its bounds, on one, or outside.
        price:
          type:
          - number
          - 'null'
          format: double
          description: |-
            What the objective would gain from one more unit of room, in the forecast's `solve.unit`. It is 0 for a slack limit.
            There is none between rebalancing rows, for `max_assets` or `max_participation`, for a halted asset, or under `hrp` and `risk-parity`.
    LimitState:
      type: string
      description: Whether a limit holds. The last two also raise a warning.
      enum:
      - slack
      - binding
      - relaxed
      - breached
    Loadings:
      oneOf:
      - $ref: '#/components/schemas/ForecastLoadings'
      - $ref: '#/components/schemas/PerAsset'
    MarketImpact:
      type: object
      description: 'What a trade''s market impact costs: Σ `coefficient` · σᵢ · |Δᵢ|^(3/2) · √(`account_value` / `volume`ᵢ).'
      required:
      - account_value
      properties:
        account_value:
          type: number
          format: double
        coefficient:
          type:
          - number
          - 'null'
          format: double
          description: By default 1.
        volume:
          oneOf:
          - $ref: '#/components/schemas/VolumeTable'
            description: A side table of the value traded in one row; by default the mean of the dataset's bars over 21 rows.
          - type: 'null'
      additionalProperties: false
    MaxCvar:
      type: object
      description: A cap on the mean loss in the worst scenarios, over one period.
      required:
      - limit
      properties:
        limit:
          type: number
          format: double
          description: As a share of the account, such as 0.02 for a loss of 2%.
        confidence:
          type:
          - number
          - 'null'
          format: double
          description: The share of the scenarios that are outside the tail; by default 0.95.
        scenarios:
          oneOf:
          - $ref: '#/components/schemas/ScenarioKind'
            description: By default the objective's, or else `filtered`.
          - type: 'null'
      additionalProperties: false
    MaxDiversificationObjective:
      type: object
      description: The highest ratio of the assets' weighted volatilities to the portfolio's.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - max-diversification
      additionalProperties: false
    MaxSharpeObjective:
      type: object
      description: The highest ratio of expected excess return to volatility.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - max-sharpe
        risk_free:
          type: number
          format: double
          description: Annual; by default 0.
        expected_returns:
          $ref: '#/components/schemas/ExpectedReturns'
          description: By default the mean; with views, `equilibrium`; with signals, 0.
        views:
          type: array
          items:
            $ref: '#/components/schemas/View'
        signals:
          type: array
          items:
            $ref: '#/components/schemas/DatedSignal'
      additionalProperties: false
    MeanVarianceObjective:
      type: object
      description: The highest expected return less `risk_aversion` / 2 times the variance.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - mean-variance
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: By default 10, or the market's 2.5 where the expected returns are `equilibrium`.
        relative:
          type: boolean
          description: Takes the return and the variance against the benchmark. With no expected returns it then holds the benchmark.
        expected_returns:
          $ref: '#/components/schemas/ExpectedReturns'
          description: By default the mean; with views, `equilibrium`; with signals or `relative`, 0.
        views:
          type: array
          items:
            $ref: '#/components/schemas/View'
        signals:
          type: array
          items:
            $ref: '#/components/schemas/DatedSignal'
        risk_free:
          type:
          - number
          - 'null'
          format: double
          description: What cash earns, where the budget leaves any; annual, and by default 0.
      additionalProperties: false
    Measures:
      type: object
      description: |-
        A strategy's out-of-sample results. Figures are before costs unless named `net_`. One is `null`
        where its divisor is zero, or the dataset lacks what it needs.
      required:
      - days
      - variance
      - volatility
      - predicted_volatility
      - turnover
      - gross_exposure
      - concentration
      - short_share
      - warnings
      properties:
        days:
          type: integer
          description: The periods scored. A row on which nothing moves is none.
          maximum: 4294967295
          minimum: 0
        periods_per_year:
          type:
          - number
          - 'null'
          format: double
          description: How many of them make a year.
        variance:
          type: number
          format: double
          description: The sample variance of one period's return; without returns, the realized variance.
        volatility:
          type: number
          format: double
          description: Annualised.
        predicted_volatility:
          type: number
          format: double
          description: The root mean square of the volatilities that were forecast.
        volatility_ratio:
          type:
          - number
          - 'null'
          format: double
          description: '`volatility` over `predicted_volatility`. Above 1, the forecasts understated the risk.'
        breaches:
          oneOf:
          - $ref: '#/components/schemas/Breaches'
            description: How often a period lost more than its forecast's value at risk.
          - type: 'null'
        gmvp_loss:
          type:
          - number
          - 'null'
          format: double
          description: The mean squared gap between the return and its forecast, the window's mean (Reh 2022, equation 2.4).
        total_return:
          type:
          - number
          - 'null'
          format: double
          description: The compound growth over the whole span.
        net_total_return:
          type:
          - number
          - 'null'
          format: double
          description: The same after costs.
        benchmark_total_return:
          type:
          - number
          - 'null'
          format: double
          description: The same of the benchmark.
        annual_return:
          type:
          - number
          - 'null'
          format: double
          description: The compound growth in a year.
        sharpe:
          type:
          - number
          - 'null'
          format: double
          description: The mean return above `risk_free` over its standard deviation, annualised.
        deflated_sharpe:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The chance that its true Sharpe ratio is above the best that so many worthless strategies would
            show by luck (Bailey and López de Prado 2014). It is not given by year.
        sortino:
          type:
          - number
          - 'null'
          format: double
          description: The mean return above `risk_free` over the root mean square of the returns below `risk_free`, annualised.
        value_at_risk:
          type:
          - number
          - 'null'
          format: double
          description: The loss that one period in twenty reaches, as a positive share.
        expected_shortfall:
          type:
          - number
          - 'null'
          format: double
          description: The mean loss of the worst twentieth of the periods.
        rachev:
          type:
          - number
          - 'null'
          format: double
          description: The mean gain of the best twentieth, over the expected shortfall.
        max_drawdown:
          type:
          - number
          - 'null'
          format: double
          description: The largest fall of wealth from a peak, as a positive share.
        turnover:
          type: number
          format: double
          description: |-
            The mean of Σ|Δw| against the drifted weights, per period. The first purchase does not count.
            A day trader trades the gross exposure twice in each period.
        gross_exposure:
          type: number
          format: double
          description: The mean of Σ|w|.
        concentration:
          type: number
          format: double
          description: The mean of Σw².
        short_share:
          type: number
          format: double
          description: The mean share of the positions that are short.
        annual_cost:
          type:
          - number
          - 'null'
          format: double
          description: What trading and borrowing cost in a year, as a share of the account.
        net_annual_return:
          type:
          - number
          - 'null'
          format: double
          description: The compound growth in a year, after costs.
        net_mean_return:
          type:
          - number
          - 'null'
          format: double
          description: The mean return after costs, annualised.
        net_volatility:
          type:
          - number
          - 'null'
          format: double
          description: The volatility after costs.
        net_sharpe:
          type:
          - number
          - 'null'
          format: double
          description: The Sharpe ratio after costs.
        net_deflated_sharpe:
          type:
          - number
          - 'null'
          format: double
          description: The deflated Sharpe ratio after costs.
        net_max_drawdown:
          type:
          - number
          - 'null'
          format: double
          description: The largest drawdown after costs.
        active_return:
          type:
          - number
          - 'null'
          format: double
          description: 'With a benchmark: the mean lead over it, annualised.'
        tracking_error:
          type:
          - number
          - 'null'
          format: double
          description: The volatility of that lead.
        tracking_error_ratio:
          type:
          - number
          - 'null'
          format: double
          description: '`tracking_error` over the root mean square of its forecasts. Above 1, they understated it.'
        information_ratio:
          type:
          - number
          - 'null'
          format: double
          description: The mean lead over the tracking error.
        net_information_ratio:
          type:
          - number
          - 'null'
          format: double
          description: The same after costs.
        net_deflated_information_ratio:
          type:
          - number
          - 'null'
          format: double
          description: |-
            The chance that the true one is above the best that so many worthless strategies would show by luck.
            It is given where the comparison rests on that ratio, and not by year.
        beta:
          type:
          - number
          - 'null'
          format: double
          description: The slope of the returns on the benchmark's.
        realized_variance:
          type:
          - number
          - 'null'
          format: double
          description: The mean of w′Sw over the realized covariances S.
        day_trader_turnover:
          type:
          - number
          - 'null'
          format: double
          description: 'With realized covariances: what a trader who ends each day flat buys in a day, and sells again.'
        weights_r_squared:
          type:
          - number
          - 'null'
          format: double
          description: |-
            With realized covariances: how much of the realized minimum-variance weights' variation the
            weights foresaw, as the mean over assets. It is not given by year.
        by_year:
          type: object
          description: The same measures for each calendar year.
          additionalProperties:
            $ref: '#/components/schemas/Measures'
          propertyNames:
            type: string
        universe:
          oneOf:
          - $ref: '#/components/schemas/BacktestUniverse'
            description: Who was held and who was out. It is not given by year.
          - type: 'null'
        warnings:
          type: array
          items:
            type: string
          description: Exclusions, waiting trades, repairs, fallbacks and fits that did not converge.
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
          description: The same with their codes and severities. A document of 0.2.0 or earlier has none.
    Method:
      type: object
      description: How to compare the strategies.
      properties:
        loss:
          oneOf:
          - type: string
            description: The loss of one period.
            enum:
            - squared-demeaned
            - gmvp
            - realized-variance
            - negative-net-return
            - negative-information-ratio
          - type: 'null'
          description: By default `negative-information-ratio` where every strategy has the same benchmark, `realized-variance` on a dataset with realized covariances, and otherwise `squared-demeaned`.
        resamples:
          type:
          - integer
          - 'null'
          format: int32
          description: The bootstrap's resamples; by default 10,000.
          maximum: 100000
          minimum: 100
        block:
          type:
          - integer
          - 'null'
          format: int32
          description: Its block length; by default it is measured from the losses.
          maximum: 4294967295
          minimum: 1
        seed:
          type:
          - integer
          - 'null'
          format: int32
          description: By default 0.
          maximum: 4294967295
          minimum: 0
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: For the certainty equivalents; by default 100, which is 1 for returns in percent.
      additionalProperties: false
    MinCdarObjective:
      type: object
      description: The least mean of the deepest drawdowns, with the scenarios taken in order of time.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - min-cdar
        confidence:
          type:
          - number
          - 'null'
          format: double
          description: The share of the scenarios that are outside the tail; by default 0.95.
        scenarios:
          $ref: '#/components/schemas/ScenarioKind'
          description: By default `filtered`.
        target:
          type:
          - number
          - 'null'
          format: double
          description: The least expected return, annual; by default there is none.
        expected_returns:
          oneOf:
          - $ref: '#/components/schemas/ExpectedReturns'
            description: For the target. By default the mean; with views, `equilibrium`; with signals, 0.
          - type: 'null'
        views:
          type: array
          items:
            $ref: '#/components/schemas/View'
        signals:
          type: array
          items:
            $ref: '#/components/schemas/DatedSignal'
        risk_free:
          type:
          - number
          - 'null'
          format: double
          description: What cash earns towards the target; annual, and by default 0.
      additionalProperties: false
    MinCvarObjective:
      type: object
      description: The least mean loss in the worst scenarios.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - min-cvar
        confidence:
          type:
          - number
          - 'null'
          format: double
          description: The share of the scenarios that are outside the tail; by default 0.95.
        scenarios:
          $ref: '#/components/schemas/ScenarioKind'
          description: By default `filtered`.
        target:
          type:
          - number
          - 'null'
          format: double
          description: The least expected return, annual; by default there is none.
        expected_returns:
          oneOf:
          - $ref: '#/components/schemas/ExpectedReturns'
            description: For the target. By default the mean; with views, `equilibrium`; with signals, 0.
          - type: 'null'
        views:
          type: array
          items:
            $ref: '#/components/schemas/View'
        signals:
          type: array
          items:
            $ref: '#/components/schemas/DatedSignal'
        risk_free:
          type:
          - number
          - 'null'
          format: double
          description: What cash earns towards the target; annual, and by default 0.
      additionalProperties: false
    MinSemivarianceObjective:
      type: object
      description: The least variance below the mean.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - min-semivariance
        scenarios:
          $ref: '#/components/schemas/ScenarioKind'
          description: By default `filtered`.
        target:
          type:
          - number
          - 'null'
          format: double
          description: The least expected return, annual; by default there is none.
        expected_returns:
          oneOf:
          - $ref: '#/components/schemas/ExpectedReturns'
            description: For the target. By default the mean; with views, `equilibrium`; with signals, 0.
          - type: 'null'
        views:
          type: array
          items:
            $ref: '#/components/schemas/View'
        signals:
          type: array
          items:
            $ref: '#/components/schemas/DatedSignal'
        risk_free:
          type:
          - number
          - 'null'
          format: double
          description: What cash earns towards the target; annual, and by default 0.
      additionalProperties: false
    MinTrackingErrorObjective:
      type: object
      description: The least volatility of the lead over the benchmark.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - min-tracking-error
      additionalProperties: false
    MinVarianceObjective:
      type: object
      description: The least forecast variance.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - min-variance
      additionalProperties: false
    Model:
      oneOf:
      - $ref: '#/components/schemas/AutoModel'
      - $ref: '#/components/schemas/EqualModel'
      - $ref: '#/components/schemas/SampleModel'
      - $ref: '#/components/schemas/LedoitWolfModel'
      - $ref: '#/components/schemas/NonlinearShrinkageModel'
      - $ref: '#/components/schemas/RlsEfModel'
      - $ref: '#/components/schemas/RlsRefModel'
      - $ref: '#/components/schemas/GasModel'
      - $ref: '#/components/schemas/WishartModel'
      - $ref: '#/components/schemas/DccModel'
      - $ref: '#/components/schemas/BekkModel'
      - $ref: '#/components/schemas/EwmaModel'
      - $ref: '#/components/schemas/BlendModel'
      - $ref: '#/components/schemas/TvpModel'
      - $ref: '#/components/schemas/AtvglModel'
      - $ref: '#/components/schemas/DcwModel'
      - $ref: '#/components/schemas/RealizedDccModel'
      - $ref: '#/components/schemas/RealizedRandomWalkModel'
      - $ref: '#/components/schemas/VolatilityTimingModel'
      - $ref: '#/components/schemas/GarchMarkovModel'
      - $ref: '#/components/schemas/AdaptiveModel'
      - $ref: '#/components/schemas/GivenModel'
    ModelEntry:
      type: object
      description: A model of the catalogue.
      required:
      - type
      - description
      - parameters
      properties:
        type:
          type: string
        description:
          type: string
        parameters:
          type: object
          description: The JSON Schema of each parameter. One that is given is held fixed.
        defaults:
          type:
          - object
          - 'null'
          description: What a strategy stores for daily data when it gives no parameters; `null` if some are required.
        min_rows:
          type:
          - integer
          - 'null'
          description: The fewest rows that it can be fitted on, for a few assets.
          maximum: 4294967295
          minimum: 0
    ModelPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: A model of the catalogue.
            required:
            - type
            - description
            - parameters
            properties:
              type:
                type: string
              description:
                type: string
              parameters:
                type: object
                description: The JSON Schema of each parameter. One that is given is held fixed.
              defaults:
                type:
                - object
                - 'null'
                description: What a strategy stores for daily data when it gives no parameters; `null` if some are required.
              min_rows:
                type:
                - integer
                - 'null'
                description: The fewest rows that it can be fitted on, for a few assets.
                minimum: 0
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    NamedReference:
      type: string
      description: Equal weights, or those of the shrunk Wishart model.
      enum:
      - equal
      - wishart
    NonlinearShrinkageModel:
      type: object
      description: The sample covariance with each eigenvalue shrunk by its own amount (Ledoit and Wolf 2022).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - nonlinear-shrinkage
      additionalProperties: false
    Notice:
      type: object
      description: Something that qualifies an answer.
      required:
      - code
      - severity
      - message
      - assets
      properties:
        code:
          $ref: '#/components/schemas/NoticeCode'
          description: What kind of thing it is, for programs to match on.
        severity:
          $ref: '#/components/schemas/Severity'
          description: It is the same for every notice of a code.
        message:
          type: string
          description: For people. Its wording may change from release to release.
        assets:
          type: array
          items:
            type: string
          description: All the assets that it concerns; the message names only the first few.
        limit:
          type:
          - string
          - 'null'
          description: The limit that it concerns, such as `max_weight` or `groups.energy`.
    NoticeCode:
      anyOf:
      - type: string
        enum:
        - encoding-guessed
        - zone-unclear
        - dates-shifted
        - files-left-out
        - files-unread
        - columns-kept
        - field-in-doubt
        - factor-unread
        - rows-without-name
        - name-matched
        - field-empty
        - date-order-changed
        - zone-not-kept
        - list-undated
        - rows-repeated
        - weight-unit-guessed
        - weights-too-small
        - names-alike
        - members-left-out
        - table-chosen
        - close-guessed
        - adjusted-close-unread
        - unadjusted-prices
        - delisting-returns-unread
        - identifier-changed
        - identifier-shared
        - outliers-dropped
        - thin-trading
        - partial-session
        - singular-matrices
        - unit-in-doubt
        - period-already-stored
        - period-not-over
        - name-respelt
        - frequency-differs
        - rows-skipped
        - row-too-soon
        - future-date
        - lands-early
        - assets-added
        - twin-of-stored
        - former-name
        - bars-dropped
        - bars-without-volume
        - labels-alike
        - rate-jump
        - bars-revised
        - assets-unlabelled
        - rates-inverted
        - price-jump
        - price-unlinked
        - no-overlap
        - zero-price
        - no-returns-yet
        - assets-without-returns
        - lone-series
        - values-dropped
        - gap-spanned
        - merge-jump
        - merge-unchecked
        - last-prices-lost
        - holdings-redated
        - suspected-split
        - large-move
        - spike
        - stale-series
        - constant-series
        - empty-series
        - twins
        - near-twins
        - looks-like-levels
        - filled-forward
        - closes-differ
        - holiday
        - not-converged
        - garch-not-converged
        - chains-not-mixed
        - short-history
        - short-momentum
        - shrinkage-fallback
        - sluggish-pooled
        - sluggish-variance
        - infinite-variance
        - gas-overshot
        - penalties-untuned
        - tuned-for-variance
        - reference-incomplete
        - member-failed
        - matrices-filled
        - young-assets
        - gaps-in-window
        - gaps-since-fit
        - many-dropped
        - most-excluded
        - benchmark-incomplete
        - weekend-carried
        - local-returns
        - rates-begin-late
        - rates-on-first-days
        - cash-unconverted
        - rate-old
        - prices-unconverted
        - cash-to-exchange
        - limit-relaxed
        - limit-breached
        - limits-clash
        - bound-on-excluded
        - volume-missing
        - turnover-below-holding
        - target-out-of-reach
        - off-volatility-target
        - objective-fallback
        - objective-constrained
        - search-incomplete
        - views-left-out
        - extreme-gross
        - first-trade
        - holdings-unused
        - awaiting-assets
        - awaiting-tables
        - rebalance-unfed
        - rebalance-late
        - too-old
        - forecast-failed
        - risk-out-of-date
        - price-suspect
        - price-confirmed
        - split-since-holdings
        - written-off
        - no-trade-due
        - rebalance-ignored
        - not-trading
        - deviation-while-halted
        - limit-while-halted
        - large-deviation
        - orders-break-limit
        - risk-cap-unchecked
        - frontier-uncapped
        - no-tangency
        - cash-breaks-limits
        - assets-excluded
        - delisted
        - trade-delayed
        - cash-unlikely
        - benchmark-gap
        - total-loss
        - costs-differ
        - costs-incomplete
        - assets-gone
        - forecast-missed
        - nights-not-forecast
        - no-drift
        - closes-missing
        - overnight-split
        - regression-failed
        - policy-beaten
        - order-too-low
        - orders-unsettled
        - ruin
        - withdrawals-as-debt
        - setting-unused
        - scored-in-sample
        - beyond-policy
        - uncoded
      - type: string
      description: |
        Later releases may add codes.

        | Code | Severity | Meaning |
        |---|---|---|
        | `encoding-guessed` | info | The text is not Unicode, so its encoding was guessed. |
        | `zone-unclear` | warning | Times in UTC may belong to another trading day than their date. |
        | `dates-shifted` | info | Times in UTC were taken for midnights further east. |
        | `files-left-out` | info | Some files of an archive have no history. |
        | `files-unread` | warning | Some files of an archive are not in the reading that was sent. |
        | `columns-kept` | info | The last upload's choice of columns was applied to one with the same header. |
        | `field-in-doubt` | warning | The field that was read is not of the kind that was asked for. |
        | `factor-unread` | warning | A column was read as it stands, beside a factor that would adjust it. |
        | `rows-without-name` | warning | Rows of a side table have a value and no asset. |
        | `name-matched` | info | A side table spells an asset otherwise than the dataset does. |
        | `field-empty` | warning | The best field has no numbers, so another was read. |
        | `date-order-changed` | warning | A file's dates are in another order than the last upload's. |
        | `zone-not-kept` | warning | The last upload's time zone was not applied to a file with other columns. |
        | `list-undated` | warning | A list has no date, and so holds on all of them. |
        | `rows-repeated` | warning | A dated side table gives an asset the same value twice on one date. |
        | `weight-unit-guessed` | warning | Neither the label nor the sum of a list's weights shows their unit. |
        | `weights-too-small` | info | A list gives only a bound for some weights. |
        | `names-alike` | warning | Two assets' names differ only in how they are written. |
        | `members-left-out` | warning | Some members of a JSON document have no history. |
        | `table-chosen` | warning | One of a file's several tables was read. |
        | `close-guessed` | info | Columns without names were taken for bars. |
        | `adjusted-close-unread` | warning | A column that was not read may be the adjusted close. |
        | `unadjusted-prices` | warning | The vendor's prices leave out dividends or splits. |
        | `delisting-returns-unread` | warning | A column of delisting returns was not used. |
        | `identifier-changed` | warning | The assets were named by a more lasting identifier than the usual one. |
        | `identifier-shared` | warning | One name may stand for several firms. |
        | `outliers-dropped` | info | Intraday prices far from their neighbours were dropped. |
        | `thin-trading` | info | An asset has too few intraday prices on a day. |
        | `partial-session` | info | An asset traded for only part of a day. |
        | `singular-matrices` | info | Realized covariances are singular, and models shrink them. |
        | `unit-in-doubt` | warning | The returns are much larger or smaller than their unit suggests. |
        | `period-already-stored` | info | The first rows are only part of a stored week or month. |
        | `period-not-over` | info | The last rows are only part of a week or month. |
        | `name-respelt` | warning | A new asset's name differs from a stored one only in case. |
        | `frequency-differs` | warning | The rows have another frequency than the dataset. |
        | `rows-skipped` | warning | Prices are missing between the stored rows and the new ones. |
        | `row-too-soon` | warning | A new row comes much sooner than the dataset's rows do. |
        | `future-date` | warning | A row is dated in the future. |
        | `lands-early` | warning | A new row lies well before the last stored one. |
        | `assets-added` | info | An upload adds assets to a dataset that had others. |
        | `twin-of-stored` | warning | A new asset has the returns of a stored one. |
        | `former-name` | info | An asset was sent under its name from before a rename, or under one of its identifiers. |
        | `bars-dropped` | info | A bar cannot be right, so only its close is kept. |
        | `bars-without-volume` | info | A file of bars has no column that is known as their volume. |
        | `labels-alike` | warning | Two labels of one attribute differ only in case. |
        | `rate-jump` | warning | An exchange rate moves further than currencies do. |
        | `bars-revised` | info | A bar was sent again with other figures. |
        | `assets-unlabelled` | info | A file of attributes leaves some assets without any. |
        | `rates-inverted` | warning | Exchange rates look upside down. |
        | `price-jump` | warning | A new price is far from the stored one before it. |
        | `price-unlinked` | warning | A price has no stored price before it, and so gives no return. |
        | `no-overlap` | info | An asset has no price on the overlapping rows, as after its market's holiday. |
        | `zero-price` | warning | A price of 0 has ended an asset. |
        | `no-returns-yet` | info | The dataset has prices, and no returns yet. |
        | `assets-without-returns` | info | A side table has assets that the dataset lacks. |
        | `lone-series` | info | A side table has one column, which is no asset. |
        | `values-dropped` | warning | A side table's new row lacks assets of the row before. |
        | `gap-spanned` | info | A price was removed, so the next return spans the gap. |
        | `merge-jump` | warning | The prices of two merged assets meet in a move the size of a split. |
        | `merge-unchecked` | info | Two merged assets have no price on a common date, so their scales could not be compared. |
        | `last-prices-lost` | warning | A revert could not bring the last prices back. |
        | `holdings-redated` | warning | A portfolio's holdings were dated by a row that an edit removed. |
        | `suspected-split` | warning | A return is the size of a split. |
        | `large-move` | warning | A daily return is very large. |
        | `spike` | warning | A large return is taken back on the next row. |
        | `stale-series` | warning | A series stands still for many rows. |
        | `constant-series` | warning | A series never varies. |
        | `empty-series` | warning | A series has no values. |
        | `twins` | warning | Two series are the same. |
        | `near-twins` | warning | Two series move almost as one. |
        | `looks-like-levels` | warning | What was sent as returns looks like prices or rates. |
        | `filled-forward` | warning | A series stands still on most rows. |
        | `closes-differ` | info | Some assets' markets close at another time than the others'. |
        | `holiday` | info | No asset moves on a row. |
        | `not-converged` | warning | The search for the model's parameters did not converge. |
        | `garch-not-converged` | warning | Some assets' GARCH fits did not converge. |
        | `chains-not-mixed` | warning | The sampler's chains disagree. |
        | `short-history` | info | The history is shorter than the window. |
        | `short-momentum` | info | The history is shorter than momentum's year. |
        | `shrinkage-fallback` | warning | Linear shrinkage took the place of nonlinear shrinkage. |
        | `sluggish-pooled` | info | Sluggish GARCH variances were replaced. |
        | `sluggish-variance` | warning | Some GARCH variances hardly move. |
        | `infinite-variance` | warning | The `wishart` model has too few degrees of freedom for a variance. |
        | `gas-overshot` | warning | A step of the `gas` model overshot. |
        | `penalties-untuned` | warning | The penalties of `atvgl` could not be tuned. |
        | `tuned-for-variance` | info | The penalties of `atvgl` were tuned for least variance, and not for the objective. |
        | `reference-incomplete` | warning | The reference portfolio of `tvp` has assets that are excluded. |
        | `member-failed` | warning | A member of a blend failed. |
        | `matrices-filled` | info | Realized covariances that lack assets were completed. |
        | `young-assets` | info | Some assets have under half the window. |
        | `gaps-in-window` | info | Some assets lack rows of the window, as on their markets' holidays. |
        | `gaps-since-fit` | info | Some assets lack rows since the fit, as on their markets' holidays. |
        | `many-dropped` | warning | A quarter of the assets have stopped since the fit. |
        | `most-excluded` | info | Most of the listed assets may not be held. |
        | `benchmark-incomplete` | warning | The benchmark has assets that are excluded. |
        | `weekend-carried` | info | A weekend's moves wait for the next row. |
        | `local-returns` | info | The assets are in several currencies, and the strategy has none. |
        | `rates-begin-late` | warning | A currency's rates begin after some of the window's returns. |
        | `rates-on-first-days` | warning | Monthly rows are dated by their first day, and may hold the prices of their last. |
        | `cash-unconverted` | warning | The risk-free column is in another currency than the backtest. |
        | `rate-old` | warning | A rate has held for longer than a long weekend. |
        | `prices-unconverted` | warning | Orders add up prices in several currencies. |
        | `cash-to-exchange` | info | The orders need cash in another currency than the account has. |
        | `limit-relaxed` | warning | A limit could not hold on a rebalancing row. |
        | `limit-breached` | warning | The weights have passed a limit between rebalancing rows. |
        | `limits-clash` | warning | The limits contradict each other on today's assets. |
        | `bound-on-excluded` | warning | An excluded asset has a bound that keeps it from 0. |
        | `volume-missing` | warning | Market impact is priced for assets whose volume is not known. |
        | `turnover-below-holding` | warning | `max_turnover` is too small for one position to replace another. |
        | `target-out-of-reach` | warning | No weights within the limits reach the target return. |
        | `off-volatility-target` | info | The volatility is more than a twentieth from its target. |
        | `objective-fallback` | warning | The objective has no best weights, so those of another stand in. |
        | `objective-constrained` | info | Limits keep the weights from those of `hrp` or `risk-parity`. |
        | `search-incomplete` | info | There are too many choices of assets to try them all. |
        | `views-left-out` | warning | Some views are of assets that cannot be held. |
        | `extreme-gross` | warning | The gross exposure is above 10. |
        | `first-trade` | info | It is the first trade, which is free. |
        | `holdings-unused` | warning | Holdings were given that have no effect. |
        | `awaiting-assets` | info | The last row is still arriving, so the forecast is stale. |
        | `awaiting-tables` | info | A table of `await_tables` has no new row, so the forecast is stale. |
        | `rebalance-unfed` | warning | A table of `await_tables` had no new row for the last rebalance. |
        | `rebalance-late` | info | A table of `await_tables` came after the day of its rebalance, so that trade is due now. |
        | `too-old` | warning | The forecast is older than `max_age_days`, and so is stale. |
        | `forecast-failed` | warning | A newer forecast failed, so this one is stale. |
        | `risk-out-of-date` | warning | The risk is of weights in assets that have dropped out. |
        | `price-suspect` | warning | A price is far from the one that the holdings or the dataset imply. |
        | `price-confirmed` | info | Such a price is named in `confirm_prices`. |
        | `split-since-holdings` | warning | A return since the holdings were put is the size of a split. |
        | `written-off` | warning | Positions that are priced at 0 were left out. |
        | `no-trade-due` | info | The forecast calls for no trade. |
        | `rebalance-ignored` | warning | `rebalance` has no effect on this forecast. |
        | `not-trading` | info | Some assets are not trading, as on their markets' holidays. |
        | `deviation-while-halted` | info | For that reason the account stays far from the forecast. |
        | `limit-while-halted` | info | The weights stay a little outside a limit, as some assets are not trading. |
        | `large-deviation` | warning | The account stays more than 5% from the forecast. |
        | `orders-break-limit` | warning | The account after the orders is outside a limit. |
        | `risk-cap-unchecked` | info | The orders end far enough from the forecast to pass a cap on risk. |
        | `frontier-uncapped` | warning | The frontier is not held to a cap on risk that cannot be met. |
        | `no-tangency` | info | There is no tangency portfolio. |
        | `cash-breaks-limits` | warning | The frontier's mixes with cash can break limits. |
        | `assets-excluded` | info | Some assets could not be held for part of the span. |
        | `delisted` | info | Positions went at their last price. |
        | `trade-delayed` | info | A trade waited for assets that were not trading. |
        | `cash-unlikely` | warning | What cash earns is too high or too unsteady, as when a yield is read as a price or a return. |
        | `benchmark-gap` | info | The benchmark's column lacks a return. |
        | `total-loss` | warning | A row lost the whole account. |
        | `costs-differ` | warning | The strategy expects other costs than it is charged. |
        | `costs-incomplete` | info | A track record cannot charge `risk_multiple`. |
        | `assets-gone` | warning | Forecasts held assets that the dataset no longer has. |
        | `forecast-missed` | warning | No forecast was issued for a row. |
        | `nights-not-forecast` | info | Positions are held overnight, and the forecasts of risk are for the day. |
        | `no-drift` | warning | Without returns, turnover is understated. |
        | `closes-missing` | warning | Some intraday rows have no closing price. |
        | `overnight-split` | warning | An overnight return is the size of a split. |
        | `regression-failed` | warning | A plan's regressions cannot be trusted on many paths. |
        | `policy-beaten` | warning | A simpler strategy beats the dynamic policy. |
        | `order-too-low` | warning | A higher order would change the policy. |
        | `orders-unsettled` | warning | Many choices fell back to the second order. |
        | `ruin` | warning | Wealth runs out on some paths. |
        | `withdrawals-as-debt` | info | Withdrawals that are not met count as debt. |
        | `setting-unused` | warning | A setting has no effect. |
        | `scored-in-sample` | info | The strategies are scored on the paths that they were fitted to. |
        | `beyond-policy` | warning | The situation lies beyond what the policy was fitted on. |
        | `uncoded` | warning | A warning that release 0.2.0 or an earlier one stored, which has no code. |
    NumberedDates:
      type: string
      description: 'What dates that are plain numbers stand for: 1990.01, 1990, 19901, 32874, 199001, 19900101, 19900101093000, or a Unix time.'
      enum:
      - decimal-month
      - year
      - quarter
      - serial
      - year-and-month
      - compact
      - compact-with-time
      - unix-seconds
      - unix-milliseconds
      - unix-microseconds
      - unix-nanoseconds
    Objective:
      oneOf:
      - $ref: '#/components/schemas/MinVarianceObjective'
      - $ref: '#/components/schemas/MeanVarianceObjective'
      - $ref: '#/components/schemas/TargetReturnObjective'
      - $ref: '#/components/schemas/MaxSharpeObjective'
      - $ref: '#/components/schemas/RiskParityObjective'
      - $ref: '#/components/schemas/MinTrackingErrorObjective'
      - $ref: '#/components/schemas/MaxDiversificationObjective'
      - $ref: '#/components/schemas/HrpObjective'
      - $ref: '#/components/schemas/MinCvarObjective'
      - $ref: '#/components/schemas/MinCdarObjective'
      - $ref: '#/components/schemas/MinSemivarianceObjective'
    ObjectiveUnit:
      type: string
      description: What the objective is measured in. Where costs bear on any objective but a ratio, it is `annual-return`.
      enum:
      - volatility
      - tracking-error
      - annual-return
      - ratio
      - cvar
      - cdar
      - semideviation
    Order:
      type: object
      required:
      - asset
      - quantity
      - price
      - value
      properties:
        asset:
          type: string
        quantity:
          type: number
          format: double
          description: Positive to buy, negative to sell.
        price:
          type: number
          format: double
        value:
          type: number
          format: double
          description: Quantity times price.
        currency:
          type:
          - string
          - 'null'
          description: That of the price and the value, if the strategy has a `currency`.
    OrderRequest:
      type: object
      required:
      - prices
      properties:
        prices:
          $ref: '#/components/schemas/AmountsByAsset'
          description: For each asset that is held or wanted, in its own currency.
        lot_size:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: Trades are multiples of this, but for the sale of a whole position; by default 1. 0 allows any fraction.
          - type: 'null'
        cost_bps:
          type:
          - number
          - 'null'
          format: double
          description: Cash to set aside for trading, in basis points of the amount traded; by default 0.
          maximum: 1000
          minimum: 0
        allow_stale:
          type: boolean
          description: Trade to a forecast even if it is stale.
        rebalance:
          type: boolean
          description: Trade to the forecast's weights even where it calls for no trade, as for a new account between rebalancing rows.
        halted:
          type:
          - array
          - 'null'
          items:
            type: string
          description: The assets that cannot be traded now; by default the forecast's `halted`.
        confirm_prices:
          type: array
          items:
            type: string
          description: The assets whose prices are right, however far they are from those that the holdings imply.
      additionalProperties: false
    Orders:
      allOf:
      - $ref: '#/components/schemas/Trades'
      - type: object
        required:
        - forecast_id
        - as_of
        - stale
        properties:
          forecast_id:
            type: integer
            format: int64
          as_of:
            type: string
            format: date
          stale:
            type: boolean
      description: The trades that reach a forecast.
    OtherColumns:
      type: string
      description: The columns that are not listed are `unread`, or `assets` that the header's last line names.
      enum:
      - unread
      - assets
    Page_Dataset:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: A history of returns, as of one version.
            required:
            - name
            - version
            - assets
            - former_names
            - rows
            - realized_rows
            - frequency
            - tables
            - attributes
            - has_rates
            - has_bars
            - updated_at
            properties:
              name:
                type: string
              version:
                type: integer
                format: int32
                description: Raised by each write that changes something.
              assets:
                type: array
                items:
                  type: string
              former_names:
                type: object
                description: By an asset's name before a rename, its name now. Uploads, holdings and strategies may still use the old one.
                additionalProperties:
                  type: string
                propertyNames:
                  type: string
              rows:
                type: integer
                format: int32
              realized_rows:
                type: integer
                format: int32
                description: The rows that have a realized covariance.
              first_date:
                type:
                - string
                - 'null'
                format: date
              last_date:
                type:
                - string
                - 'null'
                format: date
              frequency:
                $ref: '#/components/schemas/Frequency'
              complete_through:
                type:
                - string
                - 'null'
                format: date
                description: The last date whose row was sent with `complete=true`.
              tables:
                type: array
                items:
                  type: string
                description: The names of its side tables.
              attributes:
                type: array
                items:
                  type: string
                description: The names of its assets' attributes.
              has_rates:
                type: boolean
              has_bars:
                type: boolean
              updated_at:
                type: string
                format: date-time
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Page_DatasetVersion:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: One version of a dataset.
            required:
            - version
            - created_at
            - rows
            properties:
              version:
                type: integer
                format: int32
              created_at:
                type: string
                format: date-time
              key:
                type:
                - string
                - 'null'
                description: The name of the API key that made it; `null` if the service had no keys.
              key_id:
                type:
                - integer
                - 'null'
                format: int64
              rows:
                type: integer
                format: int32
              first_date:
                type:
                - string
                - 'null'
                format: date
              last_date:
                type:
                - string
                - 'null'
                format: date
              change:
                oneOf:
                - $ref: '#/components/schemas/DatasetChange'
                  description: A version of 0.2.0 or an earlier release has none, and no key.
                - type: 'null'
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    Page_IssuedForecast:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            allOf:
            - $ref: '#/components/schemas/Forecast'
            - type: object
              required:
              - id
              - dataset
              - dataset_version
              - issued_at
              properties:
                id:
                  type: integer
                  format: int64
                dataset:
                  type: string
                dataset_version:
                  type: integer
                  format: int32
                  description: The version that it was made from.
                issued_at:
                  type: string
                  format: date-time
                failure:
                  oneOf:
                  - $ref: '#/components/schemas/Failure'
                    description: Why there is no newer forecast, if an attempt at one failed.
                  - type: 'null'
            description: A forecast as the service issued it.
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Page_Job:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: Work that is queued or running.
            required:
            - id
            - kind
            - status
            - target
            properties:
              id:
                type: string
                example: backtest-7
              kind:
                $ref: '#/components/schemas/JobKind'
              status:
                $ref: '#/components/schemas/Status'
              progress:
                type:
                - number
                - 'null'
                format: double
                description: From 0 to 1, where it is known.
              target:
                type: string
                description: The path of the portfolio, backtest or plan that it works for.
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Page_ModelEntry:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: A model of the catalogue.
            required:
            - type
            - description
            - parameters
            properties:
              type:
                type: string
              description:
                type: string
              parameters:
                type: object
                description: The JSON Schema of each parameter. One that is given is held fixed.
              defaults:
                type:
                - object
                - 'null'
                description: What a strategy stores for daily data when it gives no parameters; `null` if some are required.
              min_rows:
                type:
                - integer
                - 'null'
                description: The fewest rows that it can be fitted on, for a few assets.
                minimum: 0
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Page_Portfolio:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: A strategy that follows a dataset.
            required:
            - name
            - dataset
            - strategy
            - start
            - await_assets
            - await_tables
            - price_check
            - pending
            - created_at
            properties:
              name:
                type: string
              dataset:
                type: string
              strategy:
                $ref: '#/components/schemas/Strategy'
                description: With its defaults filled in, so that an upgrade never changes it.
              start:
                type: string
                format: date
                description: The first date on which it is held.
              max_age_days:
                type:
                - integer
                - 'null'
                format: int32
                description: The most days that its forecast's `as_of` may lie back before it is stale.
              await_assets:
                $ref: '#/components/schemas/AwaitAssets'
              await_tables:
                type: array
                items:
                  type: string
                description: The side tables that each rebalance waits for.
              price_check:
                $ref: '#/components/schemas/PriceCheck'
              pending:
                type: boolean
                description: Whether a new forecast is on its way.
              as_of:
                type:
                - string
                - 'null'
                format: date
                description: The `as_of` of its latest forecast.
              failure:
                oneOf:
                - $ref: '#/components/schemas/Failure'
                  description: Why the last attempt at a forecast failed, if it did.
                - type: 'null'
              created_at:
                type: string
                format: date-time
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Page_PortfolioChange:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: One change of a portfolio's definition or of its holdings.
            required:
            - id
            - created_at
            - kind
            - dataset_version
            - by_edit
            - fields
            properties:
              id:
                type: integer
                format: int64
              created_at:
                type: string
                format: date-time
              kind:
                $ref: '#/components/schemas/PortfolioChangeKind'
              key:
                type:
                - string
                - 'null'
                description: The name of the API key that made it; `null` if the service had no keys.
              key_id:
                type:
                - integer
                - 'null'
                format: int64
              dataset_version:
                type: integer
                format: int32
                description: The version that its dataset was at.
              by_edit:
                type: boolean
                description: Whether it followed from the edit that made that version, such as a rename.
              fields:
                type: array
                items:
                  type: string
                description: The fields that differ, such as `strategy.constraints.max_weight`.
              before:
                type:
                - object
                - 'null'
                description: The whole definition, or the whole holdings; `null` where there were none.
              after:
                type:
                - object
                - 'null'
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    Page_Run:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: The state of a backtest or a plan.
            required:
            - id
            - status
            - progress
            - created_at
            properties:
              id:
                type: integer
                format: int64
              status:
                $ref: '#/components/schemas/Status'
              progress:
                type: number
                format: double
                description: From 0 to 1.
              dataset:
                type:
                - string
                - 'null'
              dataset_version:
                type:
                - integer
                - 'null'
                format: int32
                description: 'The version that it runs on: by default the latest when it was submitted.'
              failure:
                oneOf:
                - $ref: '#/components/schemas/Failure'
                  description: Why it failed.
                - type: 'null'
              created_at:
                type: string
                format: date-time
              finished_at:
                type:
                - string
                - 'null'
                format: date-time
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Page_StoredFit:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            allOf:
            - $ref: '#/components/schemas/Fit'
            - type: object
              required:
              - id
              - dataset_version
              - created_at
              properties:
                id:
                  type: integer
                  format: int64
                dataset_version:
                  type: integer
                  format: int32
                created_at:
                  type: string
                  format: date-time
            description: A fit as the service made it.
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
      deprecated: true
    Pair:
      type: object
      description: The switch from one strategy to another.
      required:
      - from
      - to
      - identical
      - loss_difference
      - certainty_equivalent_bps
      - net_certainty_equivalent_bps
      - break_even
      properties:
        from:
          type: string
        to:
          type: string
        identical:
          type: boolean
          description: Whether their losses are the same, so that there is nothing to test.
        loss_difference:
          type: number
          format: double
          description: The mean loss of `from` less that of `to`.
        diebold_mariano:
          oneOf:
          - $ref: '#/components/schemas/DieboldMariano'
          - type: 'null'
        fluctuation:
          oneOf:
          - $ref: '#/components/schemas/Fluctuation'
          - type: 'null'
        certainty_equivalent_bps:
          type: number
          format: double
          description: What the switch is worth, in basis points a period. Mean returns count only under a return-based loss.
        net_certainty_equivalent_bps:
          type: number
          format: double
          description: The same after costs.
        break_even:
          $ref: '#/components/schemas/BreakEven'
    PathsScenarios:
      type: object
      description: Paths from a generator of your own.
      required:
      - assets
      - returns
      - type
      properties:
        type:
          type: string
          enum:
          - paths
        assets:
          type: array
          items:
            type: string
        returns:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: Decimal simple returns, by path, period and asset.
        states:
          type: array
          items:
            type: array
            items:
              type: array
              items:
                type: number
                format: double
          description: What is known at the start of each period, by path, period and variable.
      additionalProperties: false
    PerAsset:
      oneOf:
      - type: number
        format: double
      - type: object
        additionalProperties:
          type: number
          format: double
        propertyNames:
          type: string
      - $ref: '#/components/schemas/SideTable'
        description: It has no numbers until a walk puts a row's in its place.
      description: One number for all assets, or numbers by name, where `"*"` stands for the others. A strategy can also take them from a side table.
    Performance:
      allOf:
      - $ref: '#/components/schemas/Measures'
      - type: object
        required:
        - start
        - end
        - periods
        properties:
          start:
            type: string
            format: date
            description: The first and the last date whose return is scored.
          end:
            type: string
            format: date
          periods:
            type: array
            items:
              $ref: '#/components/schemas/ScoredPeriod'
      description: A backtest's measures, for the forecasts that were issued.
    Plan:
      type: object
      description: A plan, with its settings filled in. The fields after those come once it has succeeded.
      required:
      - id
      - status
      - progress
      - created_at
      properties:
        id:
          type: integer
          format: int64
        status:
          $ref: '#/components/schemas/Status'
        progress:
          type: number
          format: double
          description: From 0 to 1.
        dataset:
          type:
          - string
          - 'null'
        dataset_version:
          type:
          - integer
          - 'null'
          format: int32
          description: 'The version that it runs on: by default the latest when it was submitted.'
        failure:
          oneOf:
          - $ref: '#/components/schemas/Failure'
            description: Why it failed.
          - type: 'null'
        created_at:
          type: string
          format: date-time
        finished_at:
          type:
          - string
          - 'null'
          format: date-time
        settings:
          $ref: '#/components/schemas/PlanSettings'
        allocation:
          $ref: '#/components/schemas/PlanWeights'
          description: Today's weights. The rest is cash.
        glide_path:
          type: array
          items:
            $ref: '#/components/schemas/Stage'
          description: The dynamic policy, trade by trade.
        strategies:
          type: object
          description: The final wealth of `dynamic`, `myopic`, `static` and `cash`.
          additionalProperties:
            $ref: '#/components/schemas/FinalWealth'
          propertyNames:
            type: string
        static_weights:
          type: object
          description: The weights of `static`, which are the best constant ones.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        frontier:
          type: array
          items:
            $ref: '#/components/schemas/PlanFrontierPoint'
          description: The dynamic policy for each risk aversion that was asked for.
        fresh_paths:
          type: boolean
          description: Whether the strategies were scored on paths that they were not fitted to.
        converged:
          type: boolean
          description: '`false` if the regressions broke down or the expansion fell short, so that the policy is not to be taken for the best.'
        warnings:
          type: array
          items:
            type: string
          description: What went wrong, and what to do about it.
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
          description: The same with their codes and severities. A document of 0.2.0 or earlier has none.
    PlanAllocation:
      type: object
      description: What a plan's policy holds in a situation.
      required:
      - allocation
      - cash
      - notices
      - warnings
      properties:
        allocation:
          type: object
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        cash:
          type: number
          format: double
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
          description: The plan's faults, and where the situation lies beyond what the policy was fitted on.
        warnings:
          type: array
          items:
            type: string
          description: Their messages.
    PlanFrontierPoint:
      allOf:
      - $ref: '#/components/schemas/FinalWealth'
        description: Its final wealth.
      - type: object
        required:
        - risk_aversion
        - allocation
        properties:
          risk_aversion:
            type: number
            format: double
            description: Relative.
          allocation:
            type: object
            description: Today's weights.
            additionalProperties:
              type: number
              format: double
            propertyNames:
              type: string
      description: The dynamic policy of one risk aversion.
    PlanSettings:
      type: object
      description: |-
        How to invest over many periods, for the expected utility of final wealth. It parses from the
        JSON that the service takes.
      required:
      - scenarios
      - periods
      properties:
        scenarios:
          $ref: '#/components/schemas/Scenarios'
        periods:
          type: integer
          description: The holding periods; they are as long as the scenarios' own.
          maximum: 600
          minimum: 1
        wealth:
          type:
          - number
          - 'null'
          format: double
          description: By default 100.
        risk_free:
          type: number
          format: double
          description: What cash earns in one period; by default 0.
        utility:
          type: string
          description: Constant relative risk aversion, constant absolute risk aversion, or quadratic.
          enum:
          - crra
          - cara
          - quadratic
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: Relative; by default 5. For `cara` and `quadratic` it holds at the wealth that cash would reach.
        floor:
          type:
          - number
          - 'null'
          format: double
          description: |-
            Makes `crra` the HARA utility of the final wealth above this. By default 0 or, if withdrawals would empty
            an account in cash, the debt that they alone would run up.
        target_wealth:
          type:
          - number
          - 'null'
          format: double
          description: The final wealth below which a path is a shortfall; by default that of cash. Quadratic utility peaks there if it is given.
        contributions:
          $ref: '#/components/schemas/Flows'
          description: What is paid in at the end of each period, or of each in turn; negative for a withdrawal.
        contribution_rate:
          type:
          - number
          - 'null'
          format: double
          description: The share of the wealth that is also paid in at the end of each period; negative for a withdrawal.
        rebalance:
          type:
          - integer
          - 'null'
          description: The periods between trades; by default 1.
          maximum: 4294967295
          minimum: 0
        min_weight:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: By default 0.
          - type: 'null'
        max_weight:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: By default 1.
          - type: 'null'
        min_cash:
          type: number
          format: double
          description: The least share in cash; by default 0. Below that it is borrowing.
        max_change:
          type:
          - number
          - 'null'
          format: double
          description: The most that a weight may change from one trade to the next. The first is exempt, unless `held` is given.
        held:
          type:
          - object
          - 'null'
          description: The weights before today's trade, for `max_change`. An asset that is left out has none.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        order:
          type:
          - integer
          - 'null'
          description: Of the Taylor expansion, from 2 to 8; by default 8, or 2 for a plan that would be too large with that.
          maximum: 4294967295
          minimum: 0
        regression:
          type: string
          description: The robust ones resist outliers but are biased, since the moments that they estimate are skewed.
          enum:
          - least-squares
          - huber
          - bisquare
          - least-trimmed-squares
        degree:
          type:
          - integer
          - 'null'
          description: Of the polynomial in the state variables, 1 or 2; by default 2.
          maximum: 4294967295
          minimum: 0
        smoothing:
          type:
          - boolean
          - 'null'
          description: Whether to smooth future marginal utility, without which long or cautious plans break down; by default true.
        wealth_points:
          type:
          - integer
          - 'null'
          description: The points of the wealth grid, where one is needed; by default 15.
          maximum: 4294967295
          minimum: 0
        paths:
          type:
          - integer
          - 'null'
          description: The simulated paths that the policy is fitted on; by default 10,000.
          maximum: 4294967295
          minimum: 0
        evaluation_paths:
          type:
          - integer
          - 'null'
          description: The fresh ones that it is scored on; by default 100,000.
          maximum: 4294967295
          minimum: 0
        confidence:
          type:
          - number
          - 'null'
          format: double
          description: The level of VaR and cVaR; by default 0.975.
        frontier:
          type: array
          items:
            type: number
            format: double
          description: Risk aversions for which to plan as well.
        seed:
          type: integer
          format: int32
          maximum: 4294967295
          minimum: 0
      additionalProperties: false
      example:
        scenarios:
          type: var
          variables:
          - stocks
          assets:
          - stocks
          intercept:
          - 0.01
          coefficients:
          - - 0
          covariance:
          - - 0.006
        periods: 8
        risk_aversion: 5
    PlanWeights:
      type: object
      description: Shares of wealth, by asset.
      additionalProperties:
        type: number
        format: double
      propertyNames:
        type: string
    Portfolio:
      type: object
      description: A strategy that follows a dataset.
      required:
      - name
      - dataset
      - strategy
      - start
      - await_assets
      - await_tables
      - price_check
      - pending
      - created_at
      properties:
        name:
          type: string
        dataset:
          type: string
        strategy:
          $ref: '#/components/schemas/Strategy'
          description: With its defaults filled in, so that an upgrade never changes it.
        start:
          type: string
          format: date
          description: The first date on which it is held.
        max_age_days:
          type:
          - integer
          - 'null'
          format: int32
          description: The most days that its forecast's `as_of` may lie back before it is stale.
        await_assets:
          $ref: '#/components/schemas/AwaitAssets'
        await_tables:
          type: array
          items:
            type: string
          description: The side tables that each rebalance waits for.
        price_check:
          $ref: '#/components/schemas/PriceCheck'
        pending:
          type: boolean
          description: Whether a new forecast is on its way.
        as_of:
          type:
          - string
          - 'null'
          format: date
          description: The `as_of` of its latest forecast.
        failure:
          oneOf:
          - $ref: '#/components/schemas/Failure'
            description: Why the last attempt at a forecast failed, if it did.
          - type: 'null'
        created_at:
          type: string
          format: date-time
    PortfolioChange:
      type: object
      description: One change of a portfolio's definition or of its holdings.
      required:
      - id
      - created_at
      - kind
      - dataset_version
      - by_edit
      - fields
      properties:
        id:
          type: integer
          format: int64
        created_at:
          type: string
          format: date-time
        kind:
          $ref: '#/components/schemas/PortfolioChangeKind'
        key:
          type:
          - string
          - 'null'
          description: The name of the API key that made it; `null` if the service had no keys.
        key_id:
          type:
          - integer
          - 'null'
          format: int64
        dataset_version:
          type: integer
          format: int32
          description: The version that its dataset was at.
        by_edit:
          type: boolean
          description: Whether it followed from the edit that made that version, such as a rename.
        fields:
          type: array
          items:
            type: string
          description: The fields that differ, such as `strategy.constraints.max_weight`.
        before:
          type:
          - object
          - 'null'
          description: The whole definition, or the whole holdings; `null` where there were none.
        after:
          type:
          - object
          - 'null'
    PortfolioChangeKind:
      type: string
      description: '`strategy` is a new strategy, perhaps with other settings. `settings` is anything else in the definition.'
      enum:
      - created
      - strategy
      - settings
      - holdings
    PortfolioPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: A strategy that follows a dataset.
            required:
            - name
            - dataset
            - strategy
            - start
            - await_assets
            - await_tables
            - price_check
            - pending
            - created_at
            properties:
              name:
                type: string
              dataset:
                type: string
              strategy:
                $ref: '#/components/schemas/Strategy'
                description: With its defaults filled in, so that an upgrade never changes it.
              start:
                type: string
                format: date
                description: The first date on which it is held.
              max_age_days:
                type:
                - integer
                - 'null'
                format: int32
                description: The most days that its forecast's `as_of` may lie back before it is stale.
              await_assets:
                $ref: '#/components/schemas/AwaitAssets'
              await_tables:
                type: array
                items:
                  type: string
                description: The side tables that each rebalance waits for.
              price_check:
                $ref: '#/components/schemas/PriceCheck'
              pending:
                type: boolean
                description: Whether a new forecast is on its way.
              as_of:
                type:
                - string
                - 'null'
                format: date
                description: The `as_of` of its latest forecast.
              failure:
                oneOf:
                - $ref: '#/components/schemas/Failure'
                  description: Why the last attempt at a forecast failed, if it did.
                - type: 'null'
              created_at:
                type: string
                format: date-time
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    PortfolioRequest:
      type: object
      required:
      - dataset
      properties:
        dataset:
          type: string
        strategy:
          $ref: '#/components/schemas/Strategy'
        start:
          type:
          - string
          - 'null'
          format: date
          description: |-
            The first date on which it is held; by default the day after the dataset's last row. It
            matters only to a strategy that depends on what is held.
        max_age_days:
          type:
          - integer
          - 'null'
          format: int32
          description: Its forecast is stale once `as_of` is more than so many calendar days back, in UTC; by default never.
          maximum: 65535
          minimum: 0
        await_assets:
          $ref: '#/components/schemas/AwaitAssets'
          description: By default `most`.
        await_tables:
          type: array
          items:
            type: string
          description: Side tables, such as a signal's. A scheduled rebalance is stale until each has a row that is dated after the rebalance before.
        price_check:
          oneOf:
          - $ref: '#/components/schemas/PriceCheck'
            description: By default `refuse`. A portfolio that 0.2.0 or an earlier release stored has `warn` until it is redefined.
          - type: 'null'
      additionalProperties: false
      example:
        dataset: example
        strategy:
          model:
            type: rls-ref
    PortfolioRisk:
      allOf:
      - $ref: '#/components/schemas/WorstPeriods'
      - type: object
        required:
        - as_of
        - stale
        - volatility
        - value_at_risk
        - expected_shortfall
        - risk_shares
        - notices
        - warnings
        properties:
          as_of:
            type: string
            format: date
            description: The last row that it rests on.
          stale:
            type: boolean
            description: As on the forecast.
          volatility:
            type: number
            format: double
            description: Annualised.
          value_at_risk:
            type: number
            format: double
            description: The loss that the next period reaches with a chance of 5%, as a positive share of the account.
          expected_shortfall:
            type: number
            format: double
            description: The mean loss if it does.
          risk_shares:
            type: object
            description: Each asset's share of the variance.
            additionalProperties:
              type: number
              format: double
            propertyNames:
              type: string
          notices:
            type: array
            items:
              $ref: '#/components/schemas/Notice'
            description: The assets among them that have dropped out since the fit.
          warnings:
            type: array
            items:
              type: string
            description: Their messages.
      description: The risk of some weights over the next period.
    PriceCheck:
      type: string
      description: What happens to orders with a price that is over 30% from the one that the holdings imply.
      enum:
      - refuse
      - warn
    Problem:
      type: object
      description: An error (RFC 9457).
      required:
      - type
      - title
      - status
      - code
      - detail
      properties:
        type:
          type: string
          example: about:blank
        title:
          type: string
          example: Unprocessable Entity
        status:
          type: integer
          format: int32
          example: 422
          maximum: 4294967295
          minimum: 0
        code:
          type: string
          description: Stable, for programs to match on.
          example: invalid-data
        detail:
          type: string
          description: The cause, the place and the remedy.
          example: 'line 3, asset KO: "n.a" is not a number; leave a missing value empty'
    ProportionalCosts:
      type: object
      description: A cost in proportion to the amount traded. A trade is made only where it pays for itself within `horizon` rows.
      required:
      - bps
      - type
      properties:
        type:
          type: string
          enum:
          - proportional
        bps:
          $ref: '#/components/schemas/PerAsset'
          description: 'In basis points of the amount traded: one number, or numbers by asset.'
        horizon:
          type:
          - number
          - 'null'
          format: double
          description: The rows over which a trade's gain counts; by default a quarter of a year.
        risk_aversion:
          type:
          - number
          - 'null'
          format: double
          description: Prices variance against money, unless the objective is `mean-variance`, which has its own; by default 10.
      additionalProperties: false
    QuadraticCosts:
      type: object
      description: |-
        A cost of ½ Δ′ΛΔ for a trade Δ, with Λ = `risk_multiple` · Σ + diag(`impact`). Each trade goes
        part of the way to the weights that free trading would give, by the policy that is best over all later rows.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - quadratic
        risk_multiple:
          type:
          - number
          - 'null'
          format: double
          description: By default 10, or 0 if `impact` is given.
        impact:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: In the unit of one row's variance of decimal returns.
          - type: 'null'
        discount:
          type:
          - number
          - 'null'
          format: double
          description: The share by which each row counts less than the one before; by default 2% a year.
      additionalProperties: false
    Reading:
      type: object
      description: How a file was read.
      required:
      - format
      - date_column
      - date_form
      - layout
      - rows
      - missing_values
      - skipped
      properties:
        format:
          type: array
          items:
            type: string
          description: From the outside in, such as `["gzip", "csv"]`.
        encoding:
          type:
          - string
          - 'null'
        delimiter:
          type:
          - string
          - 'null'
        decimal:
          oneOf:
          - type: string
            enum:
            - point
            - comma
          - type: 'null'
        date_column:
          type: string
        date_form:
          type: string
          description: Such as `iso`, `month name` or `serial number`.
        date_order:
          oneOf:
          - type: string
            enum:
            - day-first
            - month-first
            - year-first
          - type: 'null'
        layout:
          type: string
          description: '`wide`, `long`, `fields`, `transposed`, `paired`, `list` or `spells`.'
        identifier:
          type:
          - string
          - 'null'
          description: The column that names the assets, in a long table.
        value_column:
          type:
          - string
          - 'null'
          description: The field that was read, where an asset has several.
        table:
          type:
          - string
          - 'null'
          description: The title of the table or sheet.
        rows:
          type: integer
          description: The rows of data.
          maximum: 4294967295
          minimum: 0
        missing_values:
          type: integer
          maximum: 4294967295
          minimum: 0
        skipped:
          type: array
          items:
            type: string
          description: The lines and columns that are not read.
    RealizedDccModel:
      type: object
      description: HAR variances with dynamic correlations, both from realized covariances.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - realized-dcc
        a:
          type:
          - number
          - 'null'
          format: double
          description: The weight of the latest realized correlations. Estimated if left out.
        b:
          type:
          - number
          - 'null'
          format: double
          description: The weight of the forecast before. Estimated if left out.
      additionalProperties: false
    RealizedRandomWalkModel:
      type: object
      description: Tomorrow's covariance is today's realized one.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - realized-random-walk
      additionalProperties: false
    Receipt:
      allOf:
      - $ref: '#/components/schemas/Dataset'
      - type: object
        required:
        - changed
        - rows_added
        - assets_added
        - new_assets
        - values_filled
        - values_replaced
        - dry_run
        - read
        - notices
        - warnings
        properties:
          changed:
            type: boolean
            description: Whether there is a new version.
          rows_added:
            type: integer
            minimum: 0
          assets_added:
            type: integer
            minimum: 0
          new_assets:
            type: array
            items:
              type: string
            description: Their names.
          values_filled:
            type: integer
            description: Returns of stored rows that were missing.
            minimum: 0
          values_replaced:
            type: integer
            minimum: 0
          dry_run:
            type: boolean
            description: Whether nothing was stored. The rest of the answer is what storing would have given.
          read:
            $ref: '#/components/schemas/Reading'
          reading:
            oneOf:
            - $ref: '#/components/schemas/FileReading'
              description: All of how it was read, which can be sent back as `reading`. Matrices in JSON have none.
            - type: 'null'
          notices:
            type: array
            items:
              $ref: '#/components/schemas/Notice'
            description: What looks wrong. It is stored as it was sent.
          warnings:
            type: array
            items:
              type: string
            description: Their messages.
      description: A dataset after an upload, and what the upload changed.
    Reproduction:
      allOf:
      - $ref: '#/components/schemas/Forecast'
      - type: object
        required:
        - forecast_id
        - dataset
        - dataset_version
        - largest_difference
        properties:
          forecast_id:
            type: integer
            format: int64
          dataset:
            type: string
          dataset_version:
            type: integer
            format: int32
          largest_difference:
            type: number
            format: double
            description: The most that any weight differs from the issued one. It is 0, unless a later release has changed the result.
      description: A forecast that has been made again.
    RiskCalibration:
      type: string
      description: '`own-record` scales the tracking error by how far the strategy overran it in the last twelve months.'
      enum:
      - own-record
      - none
    RiskFree:
      oneOf:
      - type: number
        format: double
      - type: string
      - type: object
        required:
        - table
        properties:
          table:
            type: string
      description: An annual rate; the name of a column that has each row's return, and is then no asset; or a side table with one column of annual yields.
    RiskModel:
      type: string
      description: '`own` is the model''s covariance. A model with none reports `adaptive`''s risk all the same.'
      enum:
      - adaptive
      - own
    RiskParityObjective:
      type: object
      description: Equal shares of risk; under constraints, equal among the assets that no limit holds. It opens no short position.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - risk-parity
        budgets:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: Unequal shares of risk, by asset. Only their proportions count, and an asset with 0 is not held.
          - type: 'null'
      additionalProperties: false
    RiskRequest:
      type: object
      properties:
        weights:
          type:
          - object
          - 'null'
          description: Shares of the account, by asset; by default the forecast's.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        forecast_id:
          type:
          - integer
          - 'null'
          format: int64
          description: The same as the query's.
        version:
          type:
          - integer
          - 'null'
          format: int32
          description: The same as the query's.
          maximum: 2147483647
          minimum: 1
      additionalProperties: false
      example:
        weights:
          KO: 0.6
          PEP: 0.4
    RlsEfModel:
      type: object
      description: Weights by recursive least squares with exponential forgetting (Reh 2022).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - rls-ef
        forgetting:
          type:
          - number
          - 'null'
          format: double
          description: 'λ: the weight of each row relative to the next, above 0 and at most 1. Estimated if left out.'
        shrinkage:
          type:
          - number
          - 'null'
          format: double
          description: |-
            γ: the weight of the start, in rows; above 0. If left out, it is estimated for the
            equal start and 1 for the others, which have already seen the window.
        start:
          type: string
          description: The portfolio and the information that the recursion starts from.
          enum:
          - equal
          - sample
          - nonlinear-shrinkage
      additionalProperties: false
    RlsRefModel:
      type: object
      description: Weights by recursive least squares with regularised forgetting, which never forgets the prior (Reh 2022).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - rls-ref
        forgetting:
          type:
          - number
          - 'null'
          format: double
          description: 'λ: the weight of each row relative to the next, above 0 and at most 1. Estimated if left out.'
        shrinkage:
          type:
          - number
          - 'null'
          format: double
          description: |-
            γ: the weight of the start, in rows; above 0. If left out, it is estimated for the
            equal start and 1 for the others, which have already seen the window.
        start:
          type: string
          description: The portfolio and the information that the recursion starts from.
          enum:
          - equal
          - sample
          - nonlinear-shrinkage
      additionalProperties: false
    RowWidth:
      type: object
      description: The fewest cells that a row may have, and the most that it may fill.
      required:
      - fewest
      - most
      properties:
        fewest:
          type: integer
          maximum: 4294967295
          minimum: 0
        most:
          type: integer
          maximum: 4294967295
          minimum: 0
      additionalProperties: false
    Run:
      type: object
      description: The state of a backtest or a plan.
      required:
      - id
      - status
      - progress
      - created_at
      properties:
        id:
          type: integer
          format: int64
        status:
          $ref: '#/components/schemas/Status'
        progress:
          type: number
          format: double
          description: From 0 to 1.
        dataset:
          type:
          - string
          - 'null'
        dataset_version:
          type:
          - integer
          - 'null'
          format: int32
          description: 'The version that it runs on: by default the latest when it was submitted.'
        failure:
          oneOf:
          - $ref: '#/components/schemas/Failure'
            description: Why it failed.
          - type: 'null'
        created_at:
          type: string
          format: date-time
        finished_at:
          type:
          - string
          - 'null'
          format: date-time
    RunPage:
      type: object
      description: Part of a collection, newest first.
      required:
      - items
      properties:
        items:
          type: array
          items:
            type: object
            description: The state of a backtest or a plan.
            required:
            - id
            - status
            - progress
            - created_at
            properties:
              id:
                type: integer
                format: int64
              status:
                $ref: '#/components/schemas/Status'
              progress:
                type: number
                format: double
                description: From 0 to 1.
              dataset:
                type:
                - string
                - 'null'
              dataset_version:
                type:
                - integer
                - 'null'
                format: int32
                description: 'The version that it runs on: by default the latest when it was submitted.'
              failure:
                oneOf:
                - $ref: '#/components/schemas/Failure'
                  description: Why it failed.
                - type: 'null'
              created_at:
                type: string
                format: date-time
              finished_at:
                type:
                - string
                - 'null'
                format: date-time
        next:
          type:
          - integer
          - 'null'
          format: int64
          description: The `cursor` of the next page; `null` on the last.
    SampleModel:
      type: object
      description: The sample covariance of the window. It needs more rows than assets.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - sample
      additionalProperties: false
    ScenarioKind:
      type: string
      description: 'The window''s rows: rescaled to today''s risk, or as they were.'
      enum:
      - filtered
      - historical
    Scenarios:
      oneOf:
      - $ref: '#/components/schemas/VarScenarios'
      - $ref: '#/components/schemas/DatasetScenarios'
      - $ref: '#/components/schemas/PathsScenarios'
    ScoredPeriod:
      type: object
      required:
      - date
      - predicted_volatility
      properties:
        date:
          type: string
          format: date
        return:
          type:
          - number
          - 'null'
          format: double
        net_return:
          type:
          - number
          - 'null'
          format: double
        benchmark_return:
          type:
          - number
          - 'null'
          format: double
        predicted_volatility:
          type: number
          format: double
          description: As it was forecast for this period, annualised.
        value_at_risk:
          type:
          - number
          - 'null'
          format: double
    Settlement:
      type: object
      description: How an account in several currencies was valued, and what it must exchange.
      required:
      - currency
      - rates
      - conversions
      properties:
        currency:
          type: string
          description: The strategy's, which `value` and `cost` are in.
        rates:
          $ref: '#/components/schemas/AmountsByAsset'
          description: What one unit of each currency was taken to be worth in that.
        conversions:
          type: array
          items:
            $ref: '#/components/schemas/CashConversion'
          description: The exchanges that would cover the balances which the orders leave below zero. `cash` is without them.
    Severity:
      type: string
      description: Whether a notice calls for someone to act.
      enum:
      - info
      - warning
    SideTable:
      type: object
      description: Numbers by asset that change with the date.
      required:
      - table
      properties:
        table:
          type: string
          description: The name of one of the dataset's side tables.
        '*':
          type:
          - number
          - 'null'
          format: double
          description: For the assets that a row lacks.
      additionalProperties: false
    Signal:
      type: string
      description: The window's mean return; or the geometric mean over its last year, less the last month (Reh 2022, section 3.6.3).
      enum:
      - mean
      - momentum
    SimulatedMarkets:
      type: object
      description: How near each strategy came to the true minimum-variance portfolio.
      required:
      - true_volatility
      - least_volatility
      - results
      properties:
        true_volatility:
          type: number
          format: double
          description: The annual volatility of that portfolio.
        least_volatility:
          type: number
          format: double
          description: The least that any fully invested strategy can have (Ferson and Siegel 2001).
        results:
          type: object
          additionalProperties:
            $ref: '#/components/schemas/SimulatedResult'
          propertyNames:
            type: string
    SimulatedResult:
      type: object
      description: One strategy, over all paths and rows.
      required:
      - volatility
      - distance
      - variance_ratio
      - variance_ratio_error
      properties:
        volatility:
          type: number
          format: double
          description: Annual, under the true covariances and means.
        distance:
          type: number
          format: double
          description: The mean Σ|w − true w|.
        variance_ratio:
          type: number
          format: double
          description: Its true variance over the least, as a mean over the paths.
        variance_ratio_error:
          type: number
          format: double
          description: The standard error of that mean.
    SimulationSettings:
      type: object
      description: Also walk the strategies through markets that are drawn from a DCC model of the data.
      properties:
        paths:
          type:
          - integer
          - 'null'
          format: int32
          description: By default 20.
          maximum: 1000
          minimum: 2
        rows:
          type:
          - integer
          - 'null'
          format: int32
          description: The rows of each path that are scored, after a window; by default 250, or the backtest's if those are fewer.
          maximum: 65535
          minimum: 1
        seed:
          type: integer
          format: int32
          maximum: 4294967295
          minimum: 0
      additionalProperties: false
    Situation:
      type: object
      description: Where an investor stands at one of a plan's trades.
      required:
      - period
      properties:
        period:
          type: integer
          description: The periods that have passed.
          maximum: 4294967295
          minimum: 0
        states:
          type: object
          description: Each state variable's value. An earlier lag is named as `yield[-1]`, and the states of uploaded paths as `1`, `2` and so on.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        wealth:
          type:
          - number
          - 'null'
          format: double
          description: It is needed where the policy depends on it.
        held:
          type:
          - object
          - 'null'
          description: The weights of the last trade. They are needed under `max_change`.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
      additionalProperties: false
      example:
        period: 1
        states: {}
        wealth: 104
    Solve:
      type: object
      description: Whether the weights are known to be the best for the whole mandate.
      required:
      - exact
      properties:
        exact:
          type: boolean
          description: |-
            `false` for `hrp`, a model of weights and quadratic costs, which follow a rule, and for a choice of assets that
            was not proven the best. Between rebalancing rows it is that of the last one, or `false` under costs or `max_turnover`.
        gap:
          type:
          - number
          - 'null'
          format: double
          description: 'The most by which other weights could do better, in `unit`: 0 if the solve is exact, and `null` if no bound is known.'
        unit:
          oneOf:
          - $ref: '#/components/schemas/ObjectiveUnit'
            description: The unit of `gap`, and of each limit's `price`.
          - type: 'null'
    Stage:
      type: object
      description: One trade of the dynamic policy.
      required:
      - period
      - weights
      - wealth
      properties:
        period:
          type: integer
          description: The periods before it.
          maximum: 4294967295
          minimum: 0
        weights:
          type: object
          description: The mean over the paths.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        wealth:
          type: array
          items:
            type: number
            format: double
          description: The 5%, 25%, 50%, 75% and 95% quantiles of the wealth at the next trade, or at the end.
    StateVariable:
      oneOf:
      - type: string
      - $ref: '#/components/schemas/DerivedState'
      description: One of the dataset's state variables, or an asset, for its own last return.
    StatesReceipt:
      type: object
      description: The state variables that a dataset now has.
      required:
      - variables
      - rows
      - read
      - notices
      - warnings
      properties:
        variables:
          type: array
          items:
            type: string
        rows:
          type: integer
          maximum: 4294967295
          minimum: 0
        read:
          $ref: '#/components/schemas/Reading'
        reading:
          oneOf:
          - $ref: '#/components/schemas/FileReading'
            description: All of how it was read, which can be sent back as `reading`.
          - type: 'null'
        notices:
          type: array
          items:
            $ref: '#/components/schemas/Notice'
        warnings:
          type: array
          items:
            type: string
          description: Their messages.
    Status:
      type: string
      description: How far the work has come.
      enum:
      - queued
      - running
      - succeeded
      - failed
      - cancelled
    StoredFit:
      allOf:
      - $ref: '#/components/schemas/Fit'
      - type: object
        required:
        - id
        - dataset_version
        - created_at
        properties:
          id:
            type: integer
            format: int64
          dataset_version:
            type: integer
            format: int32
          created_at:
            type: string
            format: date-time
      description: A fit as the service made it.
    Strategy:
      type: object
      description: |-
        How to turn a history into weights. Every field is optional. It parses from the JSON that the
        service takes.
      properties:
        model:
          $ref: '#/components/schemas/Model'
        window:
          type:
          - integer
          - 'null'
          format: int32
          description: 'The rows that each fit uses: by default 1,250 daily, 260 weekly, 120 monthly, 60 quarterly or 30 yearly.'
          maximum: 4294967295
          minimum: 2
        refit:
          oneOf:
          - $ref: '#/components/schemas/Cadence'
            description: When to estimate the model again; by default monthly.
          - type: 'null'
        rebalance:
          oneOf:
          - $ref: '#/components/schemas/Cadence'
            description: When to trade to new weights; by default on every row.
          - type: 'null'
        rebalance_band:
          type:
          - number
          - 'null'
          format: double
          description: On those rows, trade only if some weight is at least this far from its target, such as 0.02.
          maximum: 1
          minimum: 0
        objective:
          $ref: '#/components/schemas/Objective'
        constraints:
          $ref: '#/components/schemas/Constraints'
        costs:
          oneOf:
          - $ref: '#/components/schemas/CostList'
          - type: 'null'
        benchmark:
          oneOf:
          - $ref: '#/components/schemas/Benchmark'
          - type: 'null'
        volatility_target:
          oneOf:
          - $ref: '#/components/schemas/VolatilityTarget'
          - type: 'null'
        universe:
          $ref: '#/components/schemas/UniverseSettings'
        currency:
          type:
          - string
          - 'null'
          description: |-
            The currency that every return is converted into, unhedged, such as `EUR`. It needs each asset's `currency`
            attribute, and exchange rates. By default returns are taken as they are.
        periods_per_year:
          type:
          - number
          - 'null'
          format: double
          description: The rows in a year, by which figures are annualised; by default measured from the dates.
        risk_model:
          oneOf:
          - $ref: '#/components/schemas/RiskModel'
            description: Where the reported risk comes from; by default `adaptive`, whatever model chose the weights.
          - type: 'null'
        risk_calibration:
          oneOf:
          - $ref: '#/components/schemas/RiskCalibration'
            description: By default `own-record` with `max_tracking_error` under the `adaptive` risk model, and otherwise `none`.
          - type: 'null'
        borrowed_covariance:
          oneOf:
          - $ref: '#/components/schemas/BorrowedCovariance'
            description: What a model with no covariance is optimised with; by default `adaptive`.
          - type: 'null'
      additionalProperties: false
      example:
        model:
          type: rls-ref
        window: 1250
        refit: monthly
    Stretch:
      type: object
      description: A range of trading costs over which one strategy has the highest utility.
      required:
      - strategy
      - from_bps
      - utility_bps
      properties:
        strategy:
          type: string
        from_bps:
          type: number
          format: double
        to_bps:
          type:
          - number
          - 'null'
          format: double
          description: '`null` for the last.'
        utility_bps:
          type: number
          format: double
          description: The utility at `from_bps`, in basis points a period.
    SubPeriod:
      type: object
      description: The strategies against each other in one year.
      required:
      - best
      - mcs
      - confidence_set
      - inconclusive
      - switches
      properties:
        best:
          type: string
          description: The strategy with the lowest mean loss.
        mcs:
          type: object
          description: Each strategy's p-value in the model confidence set.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        confidence_set:
          type: array
          items:
            type: string
          description: The strategies in the 90% set.
        inconclusive:
          type: boolean
          description: Whether the differences last too long for that set to be trusted.
        switches:
          type: object
          description: From each other strategy to the best.
          additionalProperties:
            $ref: '#/components/schemas/Switch'
          propertyNames:
            type: string
    Switch:
      type: object
      description: What a switch to the best strategy is worth.
      required:
      - certainty_equivalent_bps
      - break_even
      properties:
        certainty_equivalent_bps:
          type: number
          format: double
          description: In basis points a period, before costs.
        break_even:
          $ref: '#/components/schemas/BreakEven'
    Table:
      type: object
      description: Numbers by date and name, with `null` for a missing value.
      required:
      - dates
      - assets
      - values
      properties:
        dates:
          type: array
          items:
            type: string
            format: date
        assets:
          type: array
          items:
            type: string
        values:
          type: array
          items:
            type: array
            items:
              type:
              - number
              - 'null'
              format: double
          description: A row for each date.
      additionalProperties: false
      example:
        dates:
        - 2022-12-27
        - 2022-12-28
        assets:
        - AAPL
        - KO
        values:
        - - -0.014
          - 0.006
        - - -0.031
          - null
    TableLayout:
      oneOf:
      - type: object
        description: They are one already.
        required:
        - type
        properties:
          type:
            type: string
            enum:
            - dates-down
      - allOf:
        - allOf:
          - type: object
            required:
            - date
            - time
            - quarter
            properties:
              date:
                type: array
                items:
                  $ref: '#/components/schemas/ColumnNumber'
                description: A whole date; or the year, the month or quarter, and perhaps the day.
              time:
                type: array
                items:
                  $ref: '#/components/schemas/ColumnNumber'
                description: The hour, the minute and perhaps the second; or one column with a whole time.
              quarter:
                type: boolean
              digits:
                oneOf:
                - $ref: '#/components/schemas/TimeDigits'
                - type: 'null'
          - type: object
            description: The parts are joined in the column of the first.
        - type: object
          required:
          - type
          properties:
            type:
              type: string
              enum:
              - date-parts
        description: The parts are joined in the column of the first.
      - allOf:
        - allOf:
          - type: object
            description: A row for each asset, under a `line` with dates from the column `first` on.
            required:
            - line
            - first
            - names
            properties:
              line:
                type: integer
                format: int32
                minimum: 0
              first:
                $ref: '#/components/schemas/ColumnNumber'
              names:
                type: array
                items:
                  $ref: '#/components/schemas/ColumnNumber'
                description: The columns that name the assets, the best first.
              caption:
                type:
                - string
                - 'null'
                description: The words around each date, such as `Monthly Return`.
          - type: object
            description: The table is turned, and its `names` become the header.
        - type: object
          required:
          - type
          properties:
            type:
              type: string
              enum:
              - transposed
        description: The table is turned, and its `names` become the header.
      - allOf:
        - allOf:
          - type: object
            description: A row for each year, under a `line` with the months.
            required:
            - line
            - year
            - january
            properties:
              line:
                type: integer
                format: int32
                minimum: 0
              year:
                $ref: '#/components/schemas/ColumnNumber'
              january:
                $ref: '#/components/schemas/ColumnNumber'
              asset:
                oneOf:
                - $ref: '#/components/schemas/ColumnNumber'
                - type: 'null'
          - type: object
            description: It becomes a table of date, value and asset.
        - type: object
          required:
          - type
          properties:
            type:
              type: string
              enum:
              - by-month
        description: It becomes a table of date, value and asset.
      - type: object
        description: These columns are one of several tables side by side. The last table runs to the end of each line.
        required:
        - first
        - type
        properties:
          first:
            $ref: '#/components/schemas/ColumnNumber'
          last:
            oneOf:
            - $ref: '#/components/schemas/ColumnNumber'
            - type: 'null'
          type:
            type: string
            enum:
            - paired
      - allOf:
        - allOf:
          - type: object
            description: Rows that all have one date, under a header on `line`.
            required:
            - date
            - members
            properties:
              line:
                type:
                - integer
                - 'null'
                format: int32
                minimum: 0
              date:
                type: string
                format: date
              members:
                type: boolean
                description: Whether a last column of ones is added too, as the list has only names.
          - type: object
            description: A column with the date is added after the others.
        - type: object
          required:
          - type
          properties:
            type:
              type: string
              enum:
              - list
        description: A column with the date is added after the others.
      - allOf:
        - allOf:
          - type: object
            description: A row for each time that an asset was a member, with its first and last days, under a header on `line`.
            required:
            - asset
            - start
            - end
            - dates
            properties:
              line:
                type:
                - integer
                - 'null'
                format: int32
                minimum: 0
              asset:
                $ref: '#/components/schemas/ColumnNumber'
              start:
                $ref: '#/components/schemas/ColumnNumber'
              end:
                $ref: '#/components/schemas/ColumnNumber'
              dates:
                $ref: '#/components/schemas/DateForm'
          - type: object
            description: It becomes a table with 1 for a member and 0 for the others.
        - type: object
          required:
          - type
          properties:
            type:
              type: string
              enum:
              - spells
        description: It becomes a table with 1 for a member and 0 for the others.
      description: How the cells become a table with one column of whole dates.
    TableReading:
      type: object
      description: Where one table is, and what its cells mean. Its lines and columns are those that `layout` gives.
      properties:
        file:
          type:
          - string
          - 'null'
          description: Its path in an archive.
        encoding:
          type:
          - string
          - 'null'
        delimiter:
          type:
          - string
          - 'null'
          description: A space stands for any run of them.
        sheet:
          type:
          - string
          - 'null'
          description: Its sheet in a workbook.
        json:
          oneOf:
          - $ref: '#/components/schemas/JsonTable'
          - type: 'null'
        layout:
          $ref: '#/components/schemas/TableLayout'
        header:
          type: array
          items:
            type: integer
            format: int32
            minimum: 0
          description: The lines of the header, from the top down.
        header_digest:
          type:
          - string
          - 'null'
          description: A digest of those lines. A file with another header is refused, unless this is left out.
        first_line:
          type: integer
          format: int32
          description: Rows begin here.
          maximum: 4294967295
          minimum: 0
        last_line:
          type:
          - integer
          - 'null'
          format: int32
          description: They end here, if another table follows.
          maximum: 4294967295
          minimum: 0
        columns:
          type: array
          items:
            $ref: '#/components/schemas/ColumnReading'
        other_columns:
          $ref: '#/components/schemas/OtherColumns'
        width:
          oneOf:
          - $ref: '#/components/schemas/RowWidth'
            description: By default a row is as long as the header's last line.
          - type: 'null'
        dates:
          $ref: '#/components/schemas/DateForm'
        decimal:
          oneOf:
          - $ref: '#/components/schemas/DecimalMark'
            description: It is left out until a number shows it, and a point is then taken.
          - type: 'null'
        missing:
          type: array
          items:
            type: string
          description: Marks of a missing value, beyond the usual ones.
        profiles:
          type: array
          items:
            $ref: '#/components/schemas/VendorProfile'
        percent:
          type: boolean
          description: Whether the numbers are weights in percent, and are divided by 100.
        asset:
          type:
          - string
          - 'null'
          description: The name of its only asset.
        field:
          type:
          - string
          - 'null'
          description: Only the rows that have this in the column of role `field` are read.
        only_rows:
          type: array
          items:
            type: string
          description: Only the rows of these assets are read, unless it is empty.
        skipped_rows:
          type: array
          items:
            type: string
          description: The rows with these names are cash, futures or totals, and are not read.
      additionalProperties: false
    TargetReturnObjective:
      type: object
      description: The least variance at an expected return of `target` or more.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - target-return
        target:
          type:
          - number
          - 'null'
          format: double
          description: Annual; by default the mean of the highest fifth of the expected returns.
        expected_returns:
          $ref: '#/components/schemas/ExpectedReturns'
          description: By default the mean; with views, `equilibrium`; with signals, 0.
        views:
          type: array
          items:
            $ref: '#/components/schemas/View'
        signals:
          type: array
          items:
            $ref: '#/components/schemas/DatedSignal'
        risk_free:
          type:
          - number
          - 'null'
          format: double
          description: What cash earns, where the budget leaves any; annual, and by default 0.
      additionalProperties: false
    Tariff:
      type: object
      description: |-
        What a trade Δ costs, as a share of the account: Σ `bps`ᵢ |Δᵢ| / 10⁴ + ½ Δ′(`risk_multiple` · Σ + diag(`impact`))Δ,
        and its `market_impact`.
      properties:
        bps:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: In basis points of the amount traded.
          - type: 'null'
          default: null
        risk_multiple:
          type: number
          format: double
          description: A multiple of the covariance that the strategy's model forecasts.
          default: 0.0
        impact:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: In the unit of one row's variance of decimal returns.
          - type: 'null'
          default: null
        borrow_bps:
          oneOf:
          - $ref: '#/components/schemas/PerAsset'
            description: The fee for short positions, in basis points of their value a year.
          - type: 'null'
          default: null
        market_impact:
          oneOf:
          - $ref: '#/components/schemas/MarketImpact'
          - type: 'null'
          default: null
      additionalProperties: false
    TimeDigits:
      type: string
      description: A time of day as one number.
      enum:
      - hhmm
      - hhmmss
      - with-milliseconds
      - hours
      - seconds-since-midnight
    TradeList:
      type: object
      description: A list of trades, and the account after them.
      required:
      - orders
      - value
      - cost
      - cash
      - positions
      - weights
      properties:
        orders:
          type: array
          items:
            $ref: '#/components/schemas/Order'
          description: Sales first, since they pay for the purchases.
        value:
          type: number
          format: double
          description: The account's value before the trades.
        cost:
          type: number
          format: double
          description: What the trades cost.
        cash:
          $ref: '#/components/schemas/Cash'
          description: |-
            What is left. The trades never take it below zero, unless the forecast borrows. For a strategy with a `currency`
            it is by currency, and that holds for their total.
        positions:
          $ref: '#/components/schemas/AmountsByAsset'
        weights:
          $ref: '#/components/schemas/AmountsByAsset'
          description: The positions' shares of the account's value after the trades.
    Trades:
      allOf:
      - $ref: '#/components/schemas/TradeList'
      - type: object
        required:
        - deviation
        - notices
        - warnings
        properties:
          deviation:
            type: number
            format: double
            description: Σ|Δw| between the account after the trades and the forecast.
          settlement:
            oneOf:
            - $ref: '#/components/schemas/Settlement'
              description: For a strategy with a `currency`.
            - type: 'null'
          notices:
            type: array
            items:
              $ref: '#/components/schemas/Notice'
            description: The forecast's, and then those of the orders.
          warnings:
            type: array
            items:
              type: string
            description: Their messages.
      description: A trade list, with how far it leaves the account from the forecast.
    TvpModel:
      type: object
      description: Weights as random walks under shrinkage priors, estimated by Markov chain Monte Carlo (Reh 2022).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - tvp
        volatility:
          type: string
          description: ln σ² as an AR(1) or a random walk; 1/σ² as the Beta process of Uhlig (1994); or a constant.
          default: ar1
          enum:
          - ar1
          - random-walk
          - beta
          - constant
        prior:
          type: string
          description: The thesis's double-gamma prior on the levels with the Bayesian lasso on their drift; the lasso on both; or none.
          default: double-gamma
          enum:
          - double-gamma
          - lasso
          - none
        reference:
          $ref: '#/components/schemas/TvpReference'
          default: equal
        persistence_prior:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: The two shapes of the Beta prior of (φ + 1) / 2, for the persistence φ of the volatility; by default 100 and 0.4.
          default: null
          maxItems: 2
          minItems: 2
        standardise:
          type:
          - boolean
          - 'null'
          description: |-
            Whether the priors apply to returns scaled so that the median asset has a deviation of 2; by default true.
            Otherwise they apply to daily returns in percent.
          default: null
        draws:
          type:
          - integer
          - 'null'
          format: int32
          description: The sweeps of each chain after the burn-in; by default 2,000. The thesis has 10,000.
          default: null
          maximum: 4294967295
          minimum: 0
        burn_in:
          type:
          - integer
          - 'null'
          format: int32
          description: By default 1,000. The thesis has 5,000.
          default: null
          maximum: 4294967295
          minimum: 0
        chains:
          type:
          - integer
          - 'null'
          format: int32
          description: By default 1.
          default: null
          maximum: 4294967295
          minimum: 0
        seed:
          type: integer
          format: int32
          default: 0
          maximum: 4294967295
          minimum: 0
      additionalProperties: false
    TvpReference:
      oneOf:
      - $ref: '#/components/schemas/NamedReference'
      - $ref: '#/components/schemas/KnownWishart'
      - type: object
        additionalProperties:
          type: number
          format: double
        propertyNames:
          type: string
      description: What the weights are shrunk towards. Weights by asset are scaled to sum to 1, and `"*"` stands for the others.
    UniverseSettings:
      type: object
      description: Which assets may be held. A closed market is not missing data, and no asset may look safe for being young, halted or delisted.
      properties:
        min_coverage:
          type:
          - number
          - 'null'
          format: double
          description: The share of the window that an asset must cover to enter; by default 0.
          maximum: 1
          minimum: 0
        max_gap:
          type:
          - integer
          - 'null'
          format: int32
          description: 'An asset missing for this many rows is dropped: by default 11 daily, 3 weekly, and otherwise 2.'
          maximum: 65535
          minimum: 1
        max_flat:
          type:
          - integer
          - 'null'
          format: int32
          description: |-
            This many zero returns in a row count as missing, if they are unlikely for the asset: by default
            11 daily, 4 weekly, and otherwise 3. `null` turns the rule off.
          maximum: 65535
          minimum: 1
        min_history:
          type:
          - integer
          - 'null'
          format: int32
          description: 'The returns that an asset needs in the window to enter: by default 63 daily, 26 weekly, 12 monthly and otherwise 8.'
          maximum: 4294967295
          minimum: 0
        max_correlation:
          type:
          - number
          - 'null'
          format: double
          description: Of two assets that correlate above this, the one with less history, or the smaller, stays out.
          maximum: 1
          minimum: 0
        members:
          type:
          - string
          - 'null'
          description: A side table that is above 0 for the assets that are in on each date.
        largest:
          oneOf:
          - $ref: '#/components/schemas/Largest'
          - type: 'null'
      additionalProperties: false
    VarScenarios:
      type: object
      description: y(t+1) = intercept + A₁ y(t) + … + Aₚ y(t−p+1) + a normal shock. The state variables are those with a coefficient.
      required:
      - variables
      - assets
      - intercept
      - coefficients
      - covariance
      - type
      properties:
        type:
          type: string
          enum:
          - var
        variables:
          type: array
          items:
            type: string
        assets:
          type: array
          items:
            type: string
          description: The variables that are log returns in excess of cash.
        intercept:
          type: array
          items:
            type: number
            format: double
        coefficients:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
          description: A row for each variable, with A₁ to Aₚ side by side.
        covariance:
          type: array
          items:
            type: array
            items:
              type: number
              format: double
          description: Of the shocks.
        start:
          type:
          - array
          - 'null'
          items:
            type: number
            format: double
          description: Today's values, then those of the earlier lags; by default the long-run mean.
      additionalProperties: false
    VendorProfile:
      type: string
      description: |-
        A vendor's rules. `french` takes −99.99 and −999 for missing. `crsp` does so with its codes, takes negative prices for
        midpoints, and brings in delisting returns and split factors. `compustat` and `adj-factor` bring in their factors.
      enum:
      - french
      - crsp
      - compustat
      - adj-factor
    View:
      type: object
      description: What a portfolio of some assets is believed to return.
      required:
      - assets
      - return
      properties:
        assets:
          type: object
          description: 'Such as `{"KO": 1, "PEP": -1}` for the lead of one over the other.'
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        return:
          type: number
          format: double
          description: Annual.
        confidence:
          type: number
          format: double
          description: Above 0 and at most 1; by default 0.5.
      additionalProperties: false
    ViewOutcome:
      type: object
      description: What a view did to the annual expected return of its portfolio.
      required:
      - assets
      - prior
      - return
      - posterior
      properties:
        assets:
          type: object
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        prior:
          type: number
          format: double
          description: Before any view. A view above it buys, and one below it sells.
        return:
          type: number
          format: double
          description: As the view has it.
        posterior:
          type: number
          format: double
          description: After all the views.
    VolatilityTarget:
      type: object
      description: Invests the multiple of the budget at which the forecast volatility is `annual`. The other constraints are on the final weights.
      required:
      - annual
      properties:
        annual:
          type: number
          format: double
          description: Such as 0.1 for 10%.
        max_leverage:
          type: number
          format: double
          description: The most that the budget is multiplied by; by default 1, so that nothing is borrowed.
      additionalProperties: false
    VolatilityTimingModel:
      type: object
      description: Weights in inverse proportion to HAR forecasts of the realized variances.
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - volatility-timing
      additionalProperties: false
    VolumeTable:
      oneOf:
      - type: string
      - type: object
        required:
        - table
        properties:
          table:
            type: string
      description: 'A side table''s name, alone or as `{"table": NAME}`.'
    Wealth:
      type: object
      description: Wealth of 1 at the horizon.
      required:
      - horizon
      - mean
      - deviation
      - quantiles
      - lower_tail_mean
      - upper_tail_mean
      properties:
        horizon:
          type: integer
          description: In rows.
          maximum: 4294967295
          minimum: 0
        mean:
          type: number
          format: double
          description: Its mean.
        deviation:
          type: number
          format: double
          description: Its standard deviation.
        quantiles:
          type: object
          description: By probability, such as `"0.05"`.
          additionalProperties:
            type: number
            format: double
          propertyNames:
            type: string
        lower_tail_mean:
          type: number
          format: double
          description: The mean of the worst outcomes, whose share is `lower_tail`.
        upper_tail_mean:
          type: number
          format: double
          description: The mean of the best outcomes, whose share is `upper_tail`.
    WishartModel:
      type: object
      description: An exponentially weighted covariance whose memory is estimated by maximum likelihood (Uhlig 1997).
      required:
      - type
      properties:
        type:
          type: string
          enum:
          - wishart
        dof:
          type:
          - number
          - 'null'
          format: double
          description: 'd: the degrees of freedom, about the memory in rows; above the number of assets less 1. Estimated if left out.'
          default: null
        shrunk:
          type: boolean
          description: Whether to start from zero correlations, and not from their mean.
          default: false
      additionalProperties: false
    WorstPeriods:
      type: object
      description: The same weights, held on every row of the history.
      required:
      - worst_days
      - worst_months
      properties:
        worst_days:
          type: array
          items:
            $ref: '#/components/schemas/Episode'
          description: The worst rows, the very worst first.
        worst_months:
          type: array
          items:
            $ref: '#/components/schemas/Episode'
          description: The worst calendar months.
  responses:
    PageProblem:
      description: An error.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
        text/html:
          schema:
            type: string
    Problem:
      description: An error.
      content:
        application/problem+json:
          schema:
            $ref: '#/components/schemas/Problem'
  securitySchemes:
    key:
      type: http
      scheme: bearer
      description: Needed once any key exists.
