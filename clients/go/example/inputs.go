package main

import (
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"

	pb "example.com/batchproof/gen/batchproof/v1"
)

// readInputs scales the first images to [0, 1], as the API takes them: little-endian float32, one after the other.
// With the job's Scale, the gateway tells the grey levels from them again. Other data that float32 would move
// belongs in CentresFloat64.
func readInputs(imagesPath, labelsPath string, count int) (*pb.InputSet, error) {
	shape, pixels, err := readIDX(imagesPath, count)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", imagesPath, err)
	}
	_, labels, err := readIDX(labelsPath, count)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", labelsPath, err)
	}
	inputs := &pb.InputSet{Shape: shape}
	for _, pixel := range pixels {
		inputs.Centres = binary.LittleEndian.AppendUint32(inputs.Centres, math.Float32bits(float32(pixel)/255))
	}
	for _, label := range labels {
		inputs.Labels = append(inputs.Labels, uint32(label))
	}
	return inputs, nil
}

// readIDX returns the shape of one item of a gzipped IDX file, and the bytes of its first items.
func readIDX(path string, count int) (shape []uint32, values []byte, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	reader, err := gzip.NewReader(file)
	if err != nil {
		return nil, nil, err
	}
	var magic [4]byte
	if _, err := io.ReadFull(reader, magic[:]); err != nil || string(magic[:3]) != "\x00\x00\x08" || magic[3] == 0 {
		return nil, nil, fmt.Errorf("expected an IDX file of unsigned bytes")
	}
	axes := make([]uint32, magic[3])
	if err := binary.Read(reader, binary.BigEndian, axes); err != nil {
		return nil, nil, err
	}
	size := min(int64(count), int64(axes[0]))
	for _, length := range axes[1:] {
		size *= int64(length)
	}
	if values, err = io.ReadAll(io.LimitReader(reader, size)); err == nil && int64(len(values)) != size {
		err = io.ErrUnexpectedEOF
	}
	return axes[1:], values, err
}
