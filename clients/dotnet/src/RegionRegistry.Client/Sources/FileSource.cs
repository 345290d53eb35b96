using System.Security.Cryptography;
using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>
/// Follows a registry document on disk. Each lookup opens the file and compares its size and time, so a change counts
/// at once, also behind a swapped symbolic link, and there is no watcher to dispose of.
/// </summary>
internal sealed class FileSource : IRegistrySource
{
    /// <summary>File times are coarse, so a second write this soon after the first may get the same time.</summary>
    private static readonly TimeSpan TimestampResolution = TimeSpan.FromMilliseconds(20);

    /// <summary>A file that is invalid this soon after it changed is taken to be half written.</summary>
    private static readonly TimeSpan WriteGracePeriod = TimeSpan.FromSeconds(1);

    /// <summary>
    /// .NET exposes neither the inode nor the change time. A replacement that keeps the size and the modification
    /// time is therefore found only by comparing the content, which is done this often.
    /// </summary>
    private const long ContentCheckIntervalMs = 1000;

    private readonly Lock _lock = new();
    private readonly string _path;
    private (long Length, DateTime Modified)? _stamp;
    private long _readAt;
    private byte[] _hash = [];
    private RegistryDocument? _lastValid;
    private string? _parseError;

    public FileSource(string path)
    {
        _path = Path.Combine(Environment.CurrentDirectory, path);
        ReadCurrent();
    }

    public ValueTask<LookupResult> LookUpAsync(CallerId caller)
    {
        try
        {
            return ReadCurrent().LookUpAsync(caller);
        }
        catch (RegionException error)
        {
            throw IRegistrySource.Unreachable(Messages.QuotePath(_path), error.Message, error);
        }
    }

    private RegistryDocument ReadCurrent()
    {
        lock (_lock)
        {
            try
            {
                var age = ReloadIfChanged();
                if (_parseError is not null && age > WriteGracePeriod)
                {
                    _lastValid = null;
                }
            }
            catch (Exception error) when (TextFile.IsFileError(error))
            {
                (_stamp, _hash, _lastValid) = (null, [], null);
                throw TextFile.Unreadable(_path, error);
            }

            return _lastValid ?? throw new RegionException(RegionErrorCodes.InvalidFile, $"{_parseError}");
        }
    }

    /// <summary>Gives the time since the file was last written.</summary>
    private TimeSpan ReloadIfChanged()
    {
        using var file = TextFile.Open(_path);
        var stamp = (Length: file.CanSeek ? file.Length : 0, Modified: File.GetLastWriteTimeUtc(file.SafeFileHandle));
        var age = (DateTime.UtcNow - stamp.Modified).Duration();
        if (stamp == _stamp && Environment.TickCount64 - _readAt < ContentCheckIntervalMs)
        {
            return age;
        }

        var content = TextFile.ReadBytes(file, RegistryDocument.MaxBytes);
        var hash = SHA256.HashData(content);
        if (!hash.AsSpan().SequenceEqual(_hash))
        {
            try
            {
                _lastValid = RegistryDocument.Parse(TextFile.Decode(content), Messages.QuotePath(_path));
                _parseError = null;
            }
            catch (RegionException error)
            {
                _parseError = error.Message;
            }
        }

        (_stamp, _hash, _readAt) = (age > TimestampResolution ? stamp : null, hash, Environment.TickCount64);
        return age;
    }
}
