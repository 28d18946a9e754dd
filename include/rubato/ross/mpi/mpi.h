/* MPI as one process sees it. A ROSS model runs in ROSS's sequential world, so its own calls must find no other ranks,
 * even where Rubato has some. The linker sees names of our own, which leaves the real library to the engine. */
#pragma once

#if defined(MPI_INCLUDED) || defined(OMPI_MPI_H)
#error "Another <mpi.h> has come before Rubato's. Include <ross.h> first, or put Rubato's flags before MPI's"
#endif
/* These keep MPICH's and Open MPI's headers out. */
#define MPI_INCLUDED
#define OMPI_MPI_H

#include <stddef.h>

#define MPI_VERSION 3
#define MPI_SUBVERSION 1

typedef int MPI_Comm;
typedef int MPI_Datatype;
typedef int MPI_Op;
typedef int MPI_Info;
typedef int MPI_Request;
typedef ptrdiff_t MPI_Aint;
typedef long long MPI_Offset;
typedef struct rubato_mpi_file* MPI_File;
typedef struct MPI_Status {
  int MPI_SOURCE, MPI_TAG, MPI_ERROR;
  size_t rubato_bytes;
} MPI_Status;
typedef void MPI_User_function(void* in, void* in_and_out, int* count, MPI_Datatype* type);

enum { MPI_SUCCESS, MPI_ERR_IO };
enum { MPI_THREAD_SINGLE, MPI_THREAD_FUNNELED, MPI_THREAD_SERIALIZED, MPI_THREAD_MULTIPLE };
enum { MPI_SEEK_SET, MPI_SEEK_CUR, MPI_SEEK_END };
#define MPI_COMM_NULL 0
#define MPI_COMM_WORLD 1
#define MPI_COMM_SELF 2
#define MPI_UNDEFINED (-32766)
#define MPI_ANY_SOURCE (-2)
#define MPI_ANY_TAG (-1)
#define MPI_MAX_ERROR_STRING 256
#define MPI_MAX_PROCESSOR_NAME 256
#define MPI_BOTTOM ((void*)0)
#define MPI_IN_PLACE ((void*)1)
#define MPI_STATUS_IGNORE ((MPI_Status*)0)
#define MPI_STATUSES_IGNORE ((MPI_Status*)0)
#define MPI_REQUEST_NULL 0
#define MPI_INFO_NULL 0
#define MPI_FILE_NULL ((MPI_File)0)
#define MPI_MODE_CREATE 1
#define MPI_MODE_RDONLY 2
#define MPI_MODE_WRONLY 4
#define MPI_MODE_RDWR 8
#define MPI_MODE_EXCL 64
#define MPI_MODE_APPEND 128

/* One process has nothing to combine, so no operation is ever applied, and a type is only its size. */
enum { MPI_OP_NULL, MPI_MAX, MPI_MIN, MPI_SUM, MPI_PROD, MPI_LAND, MPI_BAND, MPI_LOR, MPI_BOR, MPI_LXOR, MPI_BXOR };
enum { MPI_MINLOC = MPI_BXOR + 1, MPI_MAXLOC };
#define MPI_DATATYPE_NULL 0
#define RUBATO_MPI_TYPE(number, bytes) ((MPI_Datatype)((number) << 8 | (bytes)))
#define MPI_BYTE RUBATO_MPI_TYPE(1, 1)
#define MPI_CHAR RUBATO_MPI_TYPE(2, 1)
#define MPI_SIGNED_CHAR RUBATO_MPI_TYPE(3, 1)
#define MPI_UNSIGNED_CHAR RUBATO_MPI_TYPE(4, 1)
#define MPI_C_BOOL RUBATO_MPI_TYPE(5, 1)
#define MPI_SHORT RUBATO_MPI_TYPE(6, sizeof(short))
#define MPI_UNSIGNED_SHORT RUBATO_MPI_TYPE(7, sizeof(short))
#define MPI_INT RUBATO_MPI_TYPE(8, sizeof(int))
#define MPI_UNSIGNED RUBATO_MPI_TYPE(9, sizeof(int))
#define MPI_LONG RUBATO_MPI_TYPE(10, sizeof(long))
#define MPI_UNSIGNED_LONG RUBATO_MPI_TYPE(11, sizeof(long))
#define MPI_LONG_LONG RUBATO_MPI_TYPE(12, sizeof(long long))
#define MPI_LONG_LONG_INT MPI_LONG_LONG
#define MPI_UNSIGNED_LONG_LONG RUBATO_MPI_TYPE(13, sizeof(long long))
#define MPI_FLOAT RUBATO_MPI_TYPE(14, sizeof(float))
#define MPI_DOUBLE RUBATO_MPI_TYPE(15, sizeof(double))
#define MPI_LONG_DOUBLE RUBATO_MPI_TYPE(16, sizeof(long double))
#define MPI_INT8_T RUBATO_MPI_TYPE(17, 1)
#define MPI_UINT8_T RUBATO_MPI_TYPE(18, 1)
#define MPI_INT16_T RUBATO_MPI_TYPE(19, 2)
#define MPI_UINT16_T RUBATO_MPI_TYPE(20, 2)
#define MPI_INT32_T RUBATO_MPI_TYPE(21, 4)
#define MPI_UINT32_T RUBATO_MPI_TYPE(22, 4)
#define MPI_INT64_T RUBATO_MPI_TYPE(23, 8)
#define MPI_UINT64_T RUBATO_MPI_TYPE(24, 8)
#define MPI_2INT RUBATO_MPI_TYPE(25, 2 * sizeof(int))
#define MPI_FLOAT_INT RUBATO_MPI_TYPE(26, 2 * sizeof(float))
#define MPI_DOUBLE_INT RUBATO_MPI_TYPE(27, 2 * sizeof(double))
#define MPI_LONG_INT RUBATO_MPI_TYPE(28, 2 * sizeof(long))

#ifdef __cplusplus
extern "C" {
#endif
#define RUBATO_MPI(name, ...) MPI_##name(__VA_ARGS__) __asm__("rubato_mpi_" #name)

int RUBATO_MPI(Init, int* argc, char*** argv);
int RUBATO_MPI(Init_thread, int* argc, char*** argv, int required, int* provided);
int RUBATO_MPI(Initialized, int* answer);
int RUBATO_MPI(Finalize, void);
int RUBATO_MPI(Finalized, int* answer);
int RUBATO_MPI(Abort, MPI_Comm group, int code);
int RUBATO_MPI(Error_string, int code, char* text, int* length);
int RUBATO_MPI(Get_processor_name, char* name, int* length);
double RUBATO_MPI(Wtime, void);
double RUBATO_MPI(Wtick, void);

int RUBATO_MPI(Comm_rank, MPI_Comm group, int* rank);
int RUBATO_MPI(Comm_size, MPI_Comm group, int* size);
int RUBATO_MPI(Comm_dup, MPI_Comm group, MPI_Comm* copy);
int RUBATO_MPI(Comm_split, MPI_Comm group, int colour, int key, MPI_Comm* part);
int RUBATO_MPI(Comm_free, MPI_Comm* group);
int RUBATO_MPI(Op_create, MPI_User_function* function, int commutes, MPI_Op* operation);
int RUBATO_MPI(Op_free, MPI_Op* operation);

int RUBATO_MPI(Type_contiguous, int count, MPI_Datatype item, MPI_Datatype* type);
int RUBATO_MPI(Type_create_hindexed, int blocks, const int* counts, const MPI_Aint* offsets, MPI_Datatype item,
               MPI_Datatype* type);
int RUBATO_MPI(Type_commit, MPI_Datatype* type);
int RUBATO_MPI(Type_free, MPI_Datatype* type);
int RUBATO_MPI(Type_size, MPI_Datatype type, int* bytes);
int RUBATO_MPI(Get_address, const void* place, MPI_Aint* address);
int RUBATO_MPI(Get_count, const MPI_Status* status, MPI_Datatype type, int* count);

#define RUBATO_MPI_REDUCTION const void *from, void *to, int count, MPI_Datatype type, MPI_Op operation
#define RUBATO_MPI_EXCHANGE const void *from, int count, MPI_Datatype type, void *to, int room, MPI_Datatype to_type
#define RUBATO_MPI_GATHERING \
  const void *from, int count, MPI_Datatype type, void *to, const int *rooms, const int *starts, MPI_Datatype to_type
int RUBATO_MPI(Barrier, MPI_Comm group);
int RUBATO_MPI(Bcast, void* data, int count, MPI_Datatype type, int root, MPI_Comm group);
int RUBATO_MPI(Reduce, RUBATO_MPI_REDUCTION, int root, MPI_Comm group);
int RUBATO_MPI(Allreduce, RUBATO_MPI_REDUCTION, MPI_Comm group);
int RUBATO_MPI(Scan, RUBATO_MPI_REDUCTION, MPI_Comm group);
int RUBATO_MPI(Exscan, RUBATO_MPI_REDUCTION, MPI_Comm group);
int RUBATO_MPI(Gather, RUBATO_MPI_EXCHANGE, int root, MPI_Comm group);
int RUBATO_MPI(Scatter, RUBATO_MPI_EXCHANGE, int root, MPI_Comm group);
int RUBATO_MPI(Allgather, RUBATO_MPI_EXCHANGE, MPI_Comm group);
int RUBATO_MPI(Alltoall, RUBATO_MPI_EXCHANGE, MPI_Comm group);
int RUBATO_MPI(Gatherv, RUBATO_MPI_GATHERING, int root, MPI_Comm group);
int RUBATO_MPI(Allgatherv, RUBATO_MPI_GATHERING, MPI_Comm group);

/* There is nobody to talk to, so the first four end the program with an error. */
#define RUBATO_MPI_MESSAGE int count, MPI_Datatype type, int other, int tag, MPI_Comm group
int RUBATO_MPI(Send, const void* data, RUBATO_MPI_MESSAGE);
int RUBATO_MPI(Recv, void* data, RUBATO_MPI_MESSAGE, MPI_Status* status);
int RUBATO_MPI(Isend, const void* data, RUBATO_MPI_MESSAGE, MPI_Request* request);
int RUBATO_MPI(Irecv, void* data, RUBATO_MPI_MESSAGE, MPI_Request* request);
int RUBATO_MPI(Wait, MPI_Request* request, MPI_Status* status);
int RUBATO_MPI(Waitall, int count, MPI_Request* requests, MPI_Status* statuses);

#define RUBATO_MPI_ITEMS int count, MPI_Datatype type, MPI_Status *status
int RUBATO_MPI(File_open, MPI_Comm group, const char* path, int mode, MPI_Info hints, MPI_File* file);
int RUBATO_MPI(File_close, MPI_File* file);
int RUBATO_MPI(File_get_size, MPI_File file, MPI_Offset* bytes);
int RUBATO_MPI(File_seek, MPI_File file, MPI_Offset offset, int from);
int RUBATO_MPI(File_set_atomicity, MPI_File file, int is_atomic);
int RUBATO_MPI(File_read, MPI_File file, void* data, RUBATO_MPI_ITEMS);
int RUBATO_MPI(File_write, MPI_File file, const void* data, RUBATO_MPI_ITEMS);
int RUBATO_MPI(File_read_at, MPI_File file, MPI_Offset offset, void* data, RUBATO_MPI_ITEMS);
int RUBATO_MPI(File_write_at, MPI_File file, MPI_Offset offset, const void* data, RUBATO_MPI_ITEMS);
#define MPI_File_read_all MPI_File_read
#define MPI_File_write_all MPI_File_write
#define MPI_File_read_at_all MPI_File_read_at
#define MPI_File_write_at_all MPI_File_write_at

#ifdef __cplusplus
}
#endif
