/* A packet socket's ring, shared with JavaScript as an ArrayBuffer. */
#include "addon.h"

#include <linux/if_packet.h>
#include <sys/mman.h>
#include <sys/socket.h>

/* A whole number of pages on every architecture. */
enum { BLOCK_BYTES = 65536, READ_WRITE = PROT_READ | PROT_WRITE };

static const napi_type_tag RING_TAG = {0x62616e79616e2e72, 0x696e670000000001};

typedef struct {
  int fd;
  int option;
  struct tpacket_req layout;
} RingRequest;

static long request_ring(void *data) {
  RingRequest *request = data;
  struct tpacket_req *layout = &request->layout;
  return setsockopt(request->fd, SOL_PACKET, request->option, layout, sizeof *layout);
}

napi_value create_ring(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  bool receives = take_boolean(&call);
  int ring_bytes = take_integer(&call);
  int slot_bytes = take_integer(&call);
  if (!ring_bytes || !slot_bytes || ring_bytes % BLOCK_BYTES || BLOCK_BYTES % slot_bytes) {
    reject(&call, "a ring is whole blocks of 64 KiB, and a block is whole slots");
  }
  if (call.rejected) return NULL;

  RingRequest request = {.fd = fd, .option = receives ? PACKET_RX_RING : PACKET_TX_RING};
  request.layout = (struct tpacket_req){
      .tp_block_size = BLOCK_BYTES,
      .tp_block_nr = ring_bytes / BLOCK_BYTES,
      .tp_frame_size = slot_bytes,
      .tp_frame_nr = ring_bytes / slot_bytes,
  };
  return run_in_background(&call, request_ring, &request, sizeof request);
}

static void free_memory(napi_env env, void *memory, void *bytes) {
  (void)env;
  munmap(memory, (size_t)bytes);
}

napi_value map_ring(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  int fd = take_integer(&call);
  size_t ring_bytes = take_integer(&call);
  size_t bytes = ring_bytes + take_integer(&call);
  if (call.rejected) return NULL;

  void *memory = mmap(NULL, bytes, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return outcome(env, -1);
  napi_value result = NULL;
  /* The kernel rejects any size but the ring's own. */
  if (mmap(memory, ring_bytes, READ_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) == MAP_FAILED) {
    result = outcome(env, -1);
    munmap(memory, bytes);
    return result;
  }
  /* A child must not keep the socket open, and need not copy these page tables. */
  madvise(memory, bytes, MADV_DONTFORK);
  napi_create_external_arraybuffer(env, memory, bytes, free_memory, (void *)bytes, &result);
  napi_type_tag_object(env, result, &RING_TAG);
  return result;
}

/* Maps zeroes over the ring. Detaching the ArrayBuffer instead would slow every typed array. */
napi_value unmap_ring(napi_env env, napi_callback_info info) {
  Call call = begin_call(env, info);
  napi_value buffer = take_tagged(&call, &RING_TAG);
  void *memory;
  size_t bytes;
  if (call.rejected || napi_get_arraybuffer_info(env, buffer, &memory, &bytes)) return NULL;
  void *zeroes = mmap(memory, bytes, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  return outcome(env, zeroes == MAP_FAILED ? -1 : 0);
}
