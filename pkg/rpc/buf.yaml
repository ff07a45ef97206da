version: v2
lint:
  use: [STANDARD]
  except:
    # The files sit in the Go packages that they generate.
    - PACKAGE_DIRECTORY_MATCH
    # Between processes, the zero value is the common case and is named for it.
    - ENUM_ZERO_VALUE_SUFFIX
