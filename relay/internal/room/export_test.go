package room

const MaxTombstones = maxTombstones

// JournalLen returns how many notes the journal has.
func (r *Room) JournalLen() int { return r.fanout.JournalLen() }
