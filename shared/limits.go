package shared

// Limits that every client and relay enforces.
const (
	// MaxValueSize is the most bytes that one encoded value may take.
	MaxValueSize = 64 << 10
	// MaxValueDepth is how deeply the structs, slices and maps of a value may nest.
	MaxValueDepth = 32
	// MaxNameSize is the most bytes in the name of a room, a kind, an entity or a player.
	MaxNameSize = 255
	// MaxMetaSize is the most bytes in the metadata of a player or a room, counting two more for each key.
	MaxMetaSize = 1024
	// MaxTokenSize is the most bytes in the token that a player joins with.
	MaxTokenSize = 8192
	// MaxGroupSize is the most relays that can host one room.
	MaxGroupSize = 5
)
