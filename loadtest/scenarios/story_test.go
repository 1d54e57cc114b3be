package scenarios

import (
	"time"
)

const ms = time.Millisecond
