using RegionRegistry.Input;

namespace RegionRegistry.Keys;

/// <summary>
/// Follows a key file, so that a rotation needs no restart. The file is read again when its keys are needed, at most
/// once a second. While it is missing or holds no usable key, as it may during a rotation, the last keys stay.
/// </summary>
internal sealed class KeyFile<T>
    where T : class
{
    private const long CheckIntervalMs = 1000;

    private readonly Lock _lock = new();
    private readonly string _path;
    private readonly Func<string, T> _parse;

    /// <summary>A pipe can be read only once, and opening it again could wait for ever.</summary>
    private readonly bool _isPipe;

    private string _text;
    private volatile T _value;
    private long _checkedAt = Environment.TickCount64;

    /// <exception cref="RegionException">
    /// The file cannot be used. The message begins with the option's name.
    /// </exception>
    public KeyFile(string path, string name, Func<string, T> parse)
    {
        _parse = text => PastedKey.Parse(text.Length > 0 ? text : " ", name, parse);
        _text = TextFile.Read(path, PastedKey.MaxLength, out _isPipe);
        _value = _parse(_text);
        _path = Path.Combine(Environment.CurrentDirectory, path);
    }

    /// <summary>Gives the same object for as long as the file's text stays the same.</summary>
    public T Current()
    {
        if (IsDue())
        {
            lock (_lock)
            {
                if (IsDue())
                {
                    Reload();
                    Volatile.Write(ref _checkedAt, Environment.TickCount64);
                }
            }
        }

        return _value;
    }

    private bool IsDue() => !_isPipe && Environment.TickCount64 - Volatile.Read(ref _checkedAt) >= CheckIntervalMs;

    private void Reload()
    {
        try
        {
            var text = TextFile.Read(_path, PastedKey.MaxLength, out _);
            if (text != _text)
            {
                (_value, _text) = (_parse(text), text);
            }
        }
        catch (RegionException)
        {
            // The last keys stay, and the next check tries again.
        }
    }
}
