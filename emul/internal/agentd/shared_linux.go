package agentd

import (
	"errors"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"

	"testbed/agents"
	"testbed/emul/internal/host"
	"testbed/internal/clock"
	"testbed/internal/codec"
)

// ShareCatalogue puts the catalogue in memory that every agent maps, since it may be large and they may be many.
func ShareCatalogue(objects []agents.Object) (*os.File, error) {
	return clock.SharedFile("catalogue", unsafe.Slice((*byte)(unsafe.Pointer(&objects[0])), len(objects)*int(unsafe.Sizeof(objects[0]))))
}

func mapCatalogue(file *os.File) ([]agents.Object, error) {
	defer file.Close()
	memory, err := clock.Map(file)
	if err != nil {
		return nil, err
	}
	return unsafe.Slice((*agents.Object)(unsafe.Pointer(&memory[0])), len(memory)/int(unsafe.Sizeof(agents.Object{}))), nil
}

// ShareSettings encodes the settings once for all agents. A large topology would fill
// a pipe, and each start would then wait for the agent before it.
func ShareSettings(settings *host.Settings) (*os.File, error) {
	encoded, err := codec.Encode(settings)
	if err != nil {
		return nil, err
	}
	return clock.SharedFile("settings", encoded)
}

func readSettings(file *os.File) (*host.Settings, error) {
	defer file.Close()
	memory, err := clock.Map(file)
	if err != nil {
		return nil, err
	}
	settings := new(host.Settings)
	return settings, errors.Join(codec.Decode(memory, settings), unix.Munmap(memory))
}
