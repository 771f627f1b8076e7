# Stored channels, from channel.path
_name_: file
