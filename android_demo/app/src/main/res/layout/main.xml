<?xml version="1.0" encoding="utf-8"?>
<ScrollView xmlns:android="http://schemas.android.com/apk/res/android"
    android:layout_width="match_parent"
    android:layout_height="match_parent"
    android:fitsSystemWindows="true">

    <LinearLayout
        android:layout_width="match_parent"
        android:layout_height="wrap_content"
        android:orientation="vertical"
        android:padding="16dp">

        <TextView style="@style/Row" android:text="@string/app_name" android:textSize="22sp" />
        <TextView android:id="@+id/status" style="@style/Row" android:minLines="3" android:text="@string/welcome" />
        <Button android:id="@+id/settings" style="@style/Row" android:text="@string/settings" android:visibility="gone" />
        <Button android:id="@+id/start" style="@style/Row" android:text="@string/start" />
        <Switch android:id="@+id/bypass" style="@style/Row" android:minHeight="48dp" android:text="@string/bypass" />

        <TextView style="@style/Row" android:text="@string/far" />
        <ProgressBar android:id="@+id/far_level" style="@style/Level" />
        <TextView style="@style/Row" android:text="@string/mic" />
        <ProgressBar android:id="@+id/mic_level" style="@style/Level" />
        <TextView style="@style/Row" android:text="@string/out" />
        <ProgressBar android:id="@+id/out_level" style="@style/Level" />
        <TextView android:id="@+id/figures" style="@style/Row" android:minLines="4" />

        <LinearLayout style="@style/Row">
            <Button android:id="@+id/play_before" style="@style/Half" android:text="@string/play_before" />
            <Button android:id="@+id/play_after" style="@style/Half" android:text="@string/play_after" />
        </LinearLayout>

        <LinearLayout style="@style/Row">
            <Button android:id="@+id/save" style="@style/Half" android:text="@string/save" />
            <Button android:id="@+id/self_test" style="@style/Half" android:text="@string/self_test" />
        </LinearLayout>
    </LinearLayout>
</ScrollView>
