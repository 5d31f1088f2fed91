version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
    - COMMENTS
breaking:
  use:
    - FILE
    - FIELD_NO_DELETE_UNLESS_NAME_RESERVED
    - FIELD_NO_DELETE_UNLESS_NUMBER_RESERVED
  # A field may go if its name and number are reserved, and with it an enum that no field uses any more.
  except:
    - ENUM_NO_DELETE
    - FIELD_NO_DELETE
