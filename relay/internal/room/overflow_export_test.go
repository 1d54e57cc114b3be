package room

const (
	MaxJournal    = maxJournal
	MaxTombstones = maxTombstones
)

// JournalLen returns how many notes the journal has.
func (r *Room) JournalLen() int { return r.journal.notes.Len() }
