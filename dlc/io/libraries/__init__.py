"""Files that another library reads or writes for us, in a process of its own.

`reading` and `writing` run in the caller's process, and the `via_*` modules in the library's.
"""
