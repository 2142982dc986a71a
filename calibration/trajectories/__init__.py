"""From the paths of single vehicles to counts, shares and speeds at a weave.

The steps, each in its own file: a `site` says where the weave is; a reader (`table` or `fcd`) gives the file's
`rows`; `tracks` joins them into the paths of vehicles; `passages` says what each vehicle did at the weave; and
`measures` adds those up. `api.observe` runs them in that order.
"""
