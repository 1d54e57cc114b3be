package replica

import (
	"github.com/driftless-go/driftless/entity"
	"github.com/driftless-go/driftless/internal/wire"
)

// confirmed is the versions of an entity that relays have sent.
//
// Invariant: within a connection base only rises. Across two, the newer stays as the overlay
// until the relay catches up, so the version that is shown falls only in a marked rollback.
type confirmed struct {
	base       record // the relay's
	connection uint32 // the one that base came on
	slot       uint32
	// overlay stands in for base: a newer version carried over from an earlier connection,
	// or for a causal entity the unconfirmed own write that wins.
	overlay      *record
	highest      entity.Version // since the last rollback
	causalWrites int32          // how many own ones are unconfirmed
	invalidated  bool           // the relay has said that something newer exists
}

// newest returns the overlay if there is one, and otherwise the relay's version.
func (c *confirmed) newest() *record {
	if c.overlay != nil {
		return c.overlay
	}
	return &c.base
}

// onRelay returns the version that has come on a connection, or nil if none has.
func (c *confirmed) onRelay(connection uint32) *record {
	if c.connection != connection || !c.base.hasVersion() {
		return nil
	}
	return &c.base
}

// hasValueOn reports whether a connection has brought the entity, with a value.
func (c *confirmed) hasValueOn(connection uint32) bool {
	return c.connection == connection && c.base.value != nil
}

// isOutsideOn reports whether a connection has said that the entity is outside the client's area.
func (c *confirmed) isOutsideOn(connection uint32) bool {
	return c.connection == connection && c.base.absence == wire.Outside
}

// receive takes a version that has come on a connection.
func (c *confirmed) receive(next *record, connection uint32) {
	c.base = *next
	c.connection = connection
	c.invalidated = false
	if next.version.Supersedes(c.highest) {
		c.highest = next.version
	}
}

// markMissing notes that a connection has loaded without the entity.
func (c *confirmed) markMissing(connection uint32) {
	c.base = record{}
	c.connection = connection
}

// keepTombstone makes the newest version, a deletion, the base.
func (c *confirmed) keepTombstone() {
	c.base = *c.newest()
	c.overlay = nil
}

// keepOnly drops what did not come on a connection.
func (c *confirmed) keepOnly(connection uint32) {
	c.overlay = nil
	if c.connection != connection {
		c.base = record{}
	}
}

// showCausalWrite makes an own causal write the overlay, if it wins.
func (c *confirmed) showCausalWrite(r *record) {
	if r.version.Supersedes(c.newest().version) {
		c.overlay = r
	}
}

// settleCausalOverlay drops an own causal write that a cut has confirmed or beaten.
func (c *confirmed) settleCausalOverlay() {
	if c.overlay == nil {
		return
	}
	if c.causalWrites == 0 || !c.overlay.version.Supersedes(c.base.version) {
		c.overlay = nil
	}
}

func (c *confirmed) setCausalBase(r record)  { c.base = r }
func (c *confirmed) addCausalWrite()         { c.causalWrites++ }
func (c *confirmed) removeCausalWrite()      { c.causalWrites-- }
func (c *confirmed) carryOver(r record)      { c.overlay = &r }
func (c *confirmed) dropOverlay()            { c.overlay = nil }
func (c *confirmed) resetHighest()           { c.highest = c.newest().version }
func (c *confirmed) setSlot(slot uint32)     { c.slot = slot }
func (c *confirmed) setInvalidated(yes bool) { c.invalidated = yes }
