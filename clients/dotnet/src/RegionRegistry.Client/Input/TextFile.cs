using System.Text;

namespace RegionRegistry.Input;

/// <summary>Reads the files that options name.</summary>
internal static class TextFile
{
    /// <summary>Opens a file without keeping others from writing, replacing or deleting it.</summary>
    public static FileStream Open(string path) =>
        new(path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, bufferSize: 0);

    public static string Read(string path, int maxBytes, out bool isPipe)
    {
        try
        {
            using var file = Open(path);
            isPipe = !file.CanSeek;
            return Decode(ReadBytes(file, maxBytes));
        }
        catch (Exception error) when (IsFileError(error))
        {
            throw Unreadable(path, error);
        }
    }

    /// <summary>Counts the bytes as it reads, because a pipe or a device has no length.</summary>
    public static ArraySegment<byte> ReadBytes(Stream stream, int maxBytes)
    {
        using var content = new MemoryStream();
        var buffer = new byte[16 * 1024];
        while (stream.Read(buffer) is > 0 and var count)
        {
            if (content.Length + count > maxBytes || (stream.CanSeek && stream.Length > maxBytes))
            {
                throw new InvalidDataException($"it is larger than the limit of {maxBytes / 1024} KiB");
            }

            content.Write(buffer, 0, count);
        }

        return new ArraySegment<byte>(content.GetBuffer(), 0, (int)content.Length);
    }

    /// <summary>Decodes any Unicode encoding, by its byte-order mark or the zeros around its first character.</summary>
    public static string Decode(ReadOnlySpan<byte> bytes)
    {
        var encoding = bytes switch
        {
            [0, 0, ..] => new UTF32Encoding(bigEndian: true, byteOrderMark: false),
            [0xff, 0xfe, 0, 0, ..] or [_, 0, 0, 0, ..] => Encoding.UTF32,
            [0xff, 0xfe, ..] or [_, 0, ..] => Encoding.Unicode,
            [0xfe, 0xff, ..] or [0, ..] => Encoding.BigEndianUnicode,
            _ => Encoding.UTF8,
        };
        return encoding.GetString(bytes).TrimStart('\ufeff');
    }

    public static bool IsFileError(Exception error) =>
        error is IOException or UnauthorizedAccessException or InvalidDataException or ArgumentException;

    /// <summary>The system's own message is left out, because it repeats the path, which may be a pasted key.</summary>
    public static RegionException Unreadable(string path, Exception error)
    {
        var cause = error switch
        {
            FileNotFoundException or DirectoryNotFoundException => "there is no such file",
            UnauthorizedAccessException => "permission is denied, or it is a folder",
            PathTooLongException or ArgumentException => "it is not a valid path",
            InvalidDataException => error.Message,
            _ => $"the system reported error {error.HResult}",
        };
        return new RegionException(RegionErrorCodes.InvalidFile, $"cannot read {Messages.QuotePath(path)}: {cause}");
    }
}
