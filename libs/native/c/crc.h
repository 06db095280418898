// Reflected CRCs of 32 or 64 bits, by carry-less multiplication.
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint64_t all_ones;
  uint64_t table[8][256];
  // Multipliers that move a 16-byte lane forward by 16, 64 and 256 bytes.
  uint64_t fold_16[2], fold_64[2], fold_256[2];
} crc_model;

void crc_model_init(crc_model *model, uint64_t reflected_polynomial, int width);

// Extends `crc`, a finished checksum (0 for no bytes), over `length` more bytes.
uint64_t crc_extend(const crc_model *model, uint64_t crc, const uint8_t *bytes, size_t length);

// The instructions that crc_extend uses on this processor.
const char *crc_kernel_name(void);
